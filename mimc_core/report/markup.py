"""Pieces of HTML. All text passes through `text`, so names never become markup."""

import base64
import html
import io
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from mimc_core.display.layout import Table
from mimc_core.display.wording import printable

# Every rule is under .mimc, so that a notebook's own look is left alone.
STYLE = """<style>
.mimc{font:15px/1.5 system-ui,sans-serif;color:#1d2733;background:#fff;max-width:1180px;
margin:auto;padding:12px 24px;overflow-wrap:anywhere}
.mimc h1{font-size:26px;margin:.4em 0 0}
.mimc h2{font-size:19px;margin:1.5em 0 .4em;border-bottom:1px solid #dde3ea}
.mimc p{color:#556270;margin:.4em 0}
.mimc .warning{color:#5c4000;background:#fff6df;border-left:4px solid #e69f00;padding:6px 12px}
.mimc .note{background:#f1f4f8;border-left:4px solid #9fb0c3;padding:6px 12px}
.mimc .scroll{overflow-x:auto;margin:12px 0}
.mimc table{border-collapse:collapse;font-variant-numeric:tabular-nums;color:inherit}
.mimc td,.mimc th{padding:4px 16px;text-align:right;white-space:nowrap;
border-bottom:1px solid #e8ecf1}
.mimc th{background:#f1f4f8}
.mimc td:first-child,.mimc th:first-child,.mimc .prose tr>:last-child{text-align:left}
.mimc .long{white-space:normal;min-width:10em}
.mimc .pictures{display:grid;gap:16px;align-items:start;
grid-template-columns:repeat(auto-fill,minmax(min(340px,100%),1fr))}
.mimc .large{margin-top:16px;
grid-template-columns:repeat(auto-fill,minmax(min(440px,100%),1fr))}
.mimc img{width:100%}
.mimc summary{cursor:pointer;color:#0072b2;margin:8px 0}
.mimc pre{background:#f6f8fa;padding:12px;overflow-x:auto}
@media(max-width:600px){.mimc{padding:8px}.mimc td,.mimc th{padding:4px 5px;font-size:13px}
.mimc th{white-space:normal;overflow-wrap:normal}.mimc .long{min-width:6em}}
</style>"""

_LONGEST_UNBROKEN = 24
_PARAGRAPHS_OPEN = 5


def text(tag: str, content: object, attributes: str = "") -> str:
    return f"<{tag}{attributes}>{html.escape(printable(content))}</{tag}>"


def code(lines: str) -> str:
    return f"<pre>{html.escape(lines)}</pre>"


def paragraphs(sentences: Sequence[str], kind: str) -> str:
    """Paragraphs of the class `kind`. Past the first few, they are folded away."""
    marked = [text("p", each, f' class="{kind}"') for each in sentences]
    shown, rest = marked[:_PARAGRAPHS_OPEN], marked[_PARAGRAPHS_OPEN:]
    return "".join(shown) + (folded(f"More {kind}s ({len(rest):,})", "".join(rest)) if rest else "")


def table(rows: Table, prose: bool = False) -> str:
    """With `prose`, the last column is words and stands flush left."""

    def cell(tag: str, content: str) -> str:
        may_break = len(content) > _LONGEST_UNBROKEN or " (" in content
        return text(tag, content, ' class="long"' if may_break else "")

    lines = (
        f"<tr>{''.join(cell('td' if n else 'th', each) for each in row)}</tr>"
        for n, row in enumerate(rows)
    )
    return f'<div class="scroll{" prose" * prose}"><table>{"".join(lines)}</table></div>'


def folded(title: str, body: str) -> str:
    return f"<details>{text('summary', title)}{body}</details>"


def pictures(drawings: Iterable[Callable[..., Any]], large: bool = False) -> str:
    """Each of `drawings` takes `ax`."""
    from matplotlib.figure import Figure

    images, size = [], (5.4, 3.9) if large else (4.6, 4.1)
    for draw in drawings:
        figure, svg = Figure(figsize=size, layout="constrained"), io.BytesIO()
        ax = draw(ax=figure.add_subplot())
        figure.savefig(svg, format="svg", dpi=150, metadata={"Date": None})
        source = f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
        images.append(f'<img alt="{html.escape(ax.get_title("left"))}" src="{source}">')
    kind = "pictures large" if large else "pictures"
    return f'<div class="{kind}">{"".join(images)}</div>' if images else ""

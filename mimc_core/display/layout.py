"""Fits sentences and tables to a screen, and says what it leaves out."""

import textwrap
from collections.abc import Sequence

import attrs

from mimc_core.display.wording import printable

Table = list[list[str]]
"""Rows of cells. The first row is the header."""

_FOLDED_ROWS = 10
# Headers of the columns that a narrow screen does without, the first to go first.
_SPARE_COLUMNS = ("kurtosis", "variance", "tol^2 x work", "cost", "std error", "bias", "mean")


@attrs.frozen
class Layout:
    width: int | None = None
    """None for a pipe or a file, where a sentence stays on one line."""
    show_all: bool = False
    way_to_all: str = "--all shows them"

    def rows_shown(self, rows: int) -> int:
        """A table is folded only if that saves more lines than it takes to say so."""
        return rows if self.show_all or rows <= _FOLDED_ROWS + 2 else _FOLDED_ROWS

    def fits(self, lines: Sequence[str]) -> bool:
        return self.show_all or self.width is None or max(map(len, lines)) <= self.width

    def sentences(self, *sentences: str, indent: int = 2) -> list[str]:
        lines = [printable(each) for each in sentences]
        if self.width is None:
            return lines
        wrapper = textwrap.TextWrapper(
            self.width,
            subsequent_indent=" " * indent,
            break_long_words=False,
            break_on_hyphens=False,
        )
        return [part for line in lines for part in wrapper.wrap(line)]

    def hidden(self, what: str) -> list[str]:
        return self.sentences(f"Hidden: {what}; {self.way_to_all}.")

    def table(self, table: Table, left: int = 1) -> list[str]:
        spare, dropped = [name for name in _SPARE_COLUMNS if name in table[0]], []
        while not self.fits(lines := aligned(table, left)) and spare:
            dropped.append(spare.pop(0))
            column = table[0].index(dropped[-1])
            table = [row[:column] + row[column + 1 :] for row in table]
        return lines + (self.hidden(f"{', '.join(dropped)}, for lack of room") if dropped else [])


def aligned(table: Sequence[Sequence[str]], left: int = 1) -> list[str]:
    """Lines of columns, the first `left` of them flush left. No cell is ever cut or wrapped."""
    from rich.cells import cell_len

    cells = [[printable(cell) for cell in row] for row in table]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]

    def padded(column: int, cell: str) -> str:
        gap = " " * (widths[column] - cell_len(cell))
        return cell + gap if column < left else gap + cell

    lines = ["  ".join(padded(*each) for each in enumerate(row)).rstrip() for row in cells]
    return [lines[0], "  ".join("-" * width for width in widths), *lines[1:]]


def stacked(*blocks: Sequence[str]) -> list[str]:
    """The blocks that have any lines, with an empty line between them."""
    return [line for block in blocks if block for line in ("", *block)][1:]

"""Results as lines of text: the detail first, then any warnings, and the answer last."""

from mimc_core.display import sentences, tables
from mimc_core.display.layout import Layout, Table, stacked
from mimc_core.display.selection import (
    costliest,
    costliest_indices,
    detailed,
    level_names,
    outputs_shown,
    work_shares,
)
from mimc_core.display.settings import heading
from mimc_core.display.wording import percent, short_count
from mimc_core.result import Comparison, Plan, RatesResult, Reportable, Result, WithMoments, form_of


def in_full(result: Reportable | Plan, layout: Layout) -> list[str]:
    """What the command line prints: the indices, and then the summary."""
    if isinstance(result, Comparison) or not result.indices:
        return summary(result, layout)
    if isinstance(result, Plan):
        blocks = [_indices(result, sentences.plan_title(result), tables.planned(result), layout)]
    else:
        blocks = [
            _indices(result, _title(result, output), tables.indices(result, output), layout)
            for output in (detailed(result) if layout.show_all else [costliest(result)])
        ]
    if isinstance(result, Result) and result.groups:
        blocks = [*blocks[: len(blocks) * (len(result.indices) > 1)], *_groups(result, layout)]
    grid = [] if isinstance(result, RatesResult) else _grid(result, layout)
    return stacked(*blocks, grid, summary(result, layout))


def summary(result: Reportable | Plan, layout: Layout) -> list[str]:
    """What `print` shows. No table comes between a warning and the end."""
    if isinstance(result, Comparison):
        body = layout.table(tables.comparison(result), left=2)
        body += layout.sentences(*sentences.comparison_key(result))
        ending = layout.sentences(*sentences.ranking(result))
        estimates = tables.compared_estimates(result)
        listed = layout.table(estimates, left=2) if estimates else []
        return stacked(body, listed, _remarks(result, layout), ending)
    if isinstance(result, Plan):
        body, last = [], sentences.prediction(result)
    elif isinstance(result, RatesResult):
        body, last = _rates(result, layout), [sentences.sampled(result)]
    elif form_of(result).size > 1 and result.indices:
        body, last = _outputs(result, layout), sentences.verdict(result)
    else:
        body, last = [], [sentences.estimate(result), sentences.outcome(result)]
    title, ending = layout.sentences(heading(result)), layout.sentences(*last)
    if not body:
        return stacked(_remarks(result, layout), title + ending)
    return stacked(title, body, _remarks(result, layout), ending)


def _remarks(result: Reportable | Plan, layout: Layout) -> list[str]:
    lines = layout.sentences(*(f"note: {text}" for text in sentences.notes_of(result)))
    for text in sentences.warnings_of(result):
        # A comparison's warning may end with the frames of an exception.
        first, *frames = text.split("\n") if isinstance(result, Comparison) else [text]
        lines += layout.sentences(f"warning: {first}") + Layout().sentences(*frames)
    return lines


def _title(result: WithMoments, output: int) -> str:
    return f"{sentences.differences_title(result, output)}, {sentences.at_each_index(result)}:"


def _indices(result: WithMoments | Plan, title: str, table: Table, layout: Layout) -> list[str]:
    header, *rows = table
    shown = costliest_indices(result, layout.rows_shown(len(rows)))
    lines = layout.sentences(title) + layout.table([header, *(rows[n] for n in shown)])
    if hidden := len(rows) - len(shown):
        share = percent(1 - work_shares(result)[shown].sum())
        lines += layout.hidden(f"{hidden:,} cheaper indices, with {share} of the work")
    return lines


def _groups(result: Result, layout: Layout) -> list[list[str]]:
    header, *rows = tables.groups(result)
    shown = layout.rows_shown(len(rows))
    lines = layout.sentences(f"{sentences.GROUPS_TITLE}:") + layout.table([header, *rows[:shown]])
    if hidden := len(rows) - shown:
        lines += layout.hidden(f"{hidden:,} more groups")
    return [lines, layout.table(tables.savings(result)) if result.savings else []]


def _grid(result: Result | Plan, layout: Layout) -> list[str]:
    """An index set with two directions, with the sample count in each cell, if there is room."""
    names = level_names(result.pilot if isinstance(result, Plan) else result)
    samples = {each.index: each.samples for each in result.indices}
    if len(names) != 2 or len(samples) == 1:
        return []
    across, up = (sorted(set(levels)) for levels in zip(*samples, strict=True))
    lines = []
    for row in reversed(up):
        cells = (short_count(samples[i, row]) if (i, row) in samples else "." for i in across)
        lines.append(f"{row:>3} |" + "".join(f"{cell:>6}" for cell in cells))
    lines += ["    +" + "-" * 6 * len(across), "     " + "".join(f"{i:>6}" for i in across)]
    title = layout.sentences(f"Samples by level: {names[0]} across, {names[1]} up")
    return title + lines if layout.fits(lines) and layout.rows_shown(len(up)) == len(up) else []


def _outputs(result: Result, layout: Layout) -> list[str]:
    size = form_of(result).size
    shown = outputs_shown(result, layout)
    lines = layout.table(tables.estimates(result, shown))
    if len(shown) == size:
        return lines
    lines += layout.hidden(f"{size - len(shown):,} of {size:,} outputs")
    ranges = tables.ranges(result)
    return stacked(layout.table(ranges) if ranges[1:] else [], lines)


def _rates(result: RatesResult, layout: Layout) -> list[str]:
    size, directions = form_of(result).size, len(level_names(result))
    room = max(layout.rows_shown(size * directions) // directions, 1)
    ranked = [costliest(result), *(range(size) if layout.show_all else detailed(result))]
    shown = sorted(list(dict.fromkeys(ranked))[:room])
    lines = layout.sentences(sentences.rates_key(result), indent=0)
    lines += layout.table(tables.rates(result, shown), left=1 if size == 1 else 2)
    if hidden := size - len(shown):
        lines += layout.hidden(f"the rates of {hidden:,} of {size:,} outputs")
    return lines

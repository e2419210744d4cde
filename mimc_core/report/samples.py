"""The part of a page that shows a run's kept samples."""

from collections.abc import Iterator
from functools import partial
from itertools import groupby
from pathlib import Path

import numpy as np

from mimc_core.checkpoint.columns import kept_samples, term_label
from mimc_core.display.selection import costliest
from mimc_core.display.wording import count
from mimc_core.report.markup import pictures, table, text
from mimc_core.result import Result, form_of

_TERMS_DRAWN = 12
_OUTLIERS_LISTED = 10
_FEWEST = 8  # samples, for a picture or for quartiles
_FAR = 3.0  # Tukey's outer fence, in interquartile ranges


def section(result: Result, folder: Path) -> Iterator[str]:
    kept, names = kept_samples(folder)
    if not kept:
        return
    from mimc_core.plots.histograms import histogram

    output = costliest(result) if result.indices and form_of(result).size == len(names) else 0
    drawings, outliers, total = [], [], 0
    for term, group in groupby(kept, lambda each: each.term):
        parts = list(group)
        values = np.concatenate([each.values[:, :, output] for each in parts], axis=1)
        numbers = np.concatenate([np.arange(each.start, each.stop) for each in parts])
        label = term_label(term, parts[0].solves)
        kind = "difference" if term.differenced else "value" if len(values) == 1 else "best model"
        for _ in term.differenced:
            values = values[0::2] - values[1::2]
        total += len(numbers)
        numbers, values = numbers[np.isfinite(values[0])], values[0][np.isfinite(values[0])]
        if len(values) < _FEWEST:
            continue
        low, median, high = np.quantile(values, [0.25, 0.5, 0.75])
        far = np.flatnonzero(np.maximum(low - values, values - high) > _FAR * (high - low))
        squares = (values - values.mean()) ** 2
        shares = squares / (squares.sum() or 1.0)
        outliers += [(shares[at], label, numbers[at], values[at], median) for at in far]
        title = f"Term {label}: {count(len(values))} samples"
        about = kind if len(names) == 1 else f"{kind} of {names[output]}"
        drawings.append(partial(histogram, values, np.unique(values[far]), title, about))
    yield text("h2", "Kept samples")
    yield text(
        "p",
        f"The run has kept {count(total)} samples, which mimc.read_samples reads. Terms with at "
        f"least {_FEWEST} are drawn, up to {_TERMS_DRAWN} of them. A triangle marks an outlier: a "
        f"sample more than {_FAR:g} interquartile ranges beyond a quartile.",
    )
    yield pictures(drawings[:_TERMS_DRAWN])
    rows = [
        [label, str(number), f"{value:.4g}", f"{median:.4g}", f"{share:.1%}"]
        for share, label, number, value, median in sorted(outliers, reverse=True)[:_OUTLIERS_LISTED]
    ]
    if rows:
        header = ["term", "outlier's number", "its value", "median", "share of the variance"]
        yield table([header, *rows])

"""The kept samples of a run, as columns."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mimc_core.checkpoint.record import saved_result
from mimc_core.checkpoint.sample_file import SampleFile
from mimc_core.errors import ConfigError
from mimc_core.indices import Index
from mimc_core.ledger.entries import Solved
from mimc_core.ledger.shelf import Shelf
from mimc_core.ledger.terms import Term
from mimc_core.outputs import Form


def kept_samples(directory: Path) -> tuple[list[Solved], list[str]]:
    """Each sample once, by term and number; and the names of the outputs."""
    archive, shelf = SampleFile(directory), Shelf()
    found = list(archive.kept())
    outputs = archive.outputs or {}
    for solved in found:
        if solved.setup == outputs.get("setup", found[0].setup):
            shelf.put(solved, 0)
    if not (kept := [each for each in shelf if isinstance(each, Solved)]):
        return [], []
    size = kept[0].values.shape[2]
    form = Form.from_json(outputs["form"]) if outputs else Form(((size,) * (size > 1),))
    labels = [f"value[{each}]" if each.isdigit() else each for each in form.labels()]
    return kept, outputs.get("names") or labels


def read_samples(directory: str | os.PathLike[str]) -> dict[str, NDArray[Any]]:
    """The solves that the run in `directory` has kept, as columns for `pandas.DataFrame`.

    A row is one solve. The columns are its level in each direction; the `term` and the `number` of
    its sample; its `sign` in that sample's difference; the sample's `seconds` and whether it
    `failed`; and then the outputs.
    """
    folder = Path(directory).expanduser()
    directions, (kept, names) = saved_result(folder).directions, kept_samples(folder)
    if not kept:
        raise ConfigError(
            f"{folder} holds no samples. By default a run keeps only those of slow solves; "
            "set keep_samples = true to keep all"
        )
    sizes = [each.stop - each.start for each in kept]
    corners = np.repeat([len(each.solves) for each in kept], sizes)

    def by_sample(values: list[Any]) -> NDArray[Any]:
        return np.repeat(np.repeat(values, sizes), corners)

    values = np.concatenate([each.values.swapaxes(0, 1).reshape(-1, len(names)) for each in kept])
    solves = [index for each, n in zip(kept, sizes, strict=True) for index in each.solves * n]
    place = np.arange(len(values)) - np.repeat(np.cumsum(corners) - corners, corners)
    place *= by_sample([bool(each.term.differenced) for each in kept])
    numbers = np.concatenate([np.arange(each.start, each.stop) for each in kept])
    columns: dict[str, NDArray[Any]] = {}
    for name, column in (
        ("term", by_sample([term_label(each.term, each.solves) for each in kept])),
        ("number", np.repeat(numbers, corners)),
        *zip(directions, np.transpose(solves), strict=True),
        ("sign", 1 - 2 * (np.bitwise_count(place).astype(int) % 2)),
        ("seconds", by_sample([each.seconds for each in kept])),
        ("failed", np.isnan(values[:, 0])),
        *zip(names, values.T, strict=True),
    ):
        while name in columns:
            name += "_"
        columns[name] = column
    return columns


def term_label(term: Term, solves: Sequence[Index]) -> str:
    """A difference by its finest and coarsest solves, "2,1 - 1,0"; a group by all, "3 + 1 + 0"."""
    joint, named = (" - ", [solves[0], solves[-1]]) if term.differenced else (" + ", solves)
    return joint.join(",".join(map(str, index)) for index in named)

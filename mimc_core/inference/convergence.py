"""Whether the differences along each direction fall."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from mimc_core.indices import Floats
from mimc_core.inference.error_model import ErrorModel

_FLAT = 0.8  # the share left after up to three levels, above which nothing has decayed
_STALL_LEVEL = 6


def undecayed(model: ErrorModel, d: int, sizes: Floats, errors: Floats) -> NDArray[np.bool_]:
    """Whether the finest size on an axis stands out from its noise and is as large as earlier."""
    *earlier, last = model.lattice.axis(d)[-4:]
    before = (sizes + errors)[:, earlier].max(axis=1)
    flat: NDArray[np.bool_] = sizes[:, last] - 2 * errors[:, last] > _FLAT * before
    return flat


def means_and_errors(model: ErrorModel) -> tuple[Floats, Floats]:
    """The errors are doubled, so that one outlier in a few samples is not taken for a stall."""
    return np.abs(model.empirical.mean), 2 * model.term_errors()


def refined_directions(model: ErrorModel, levels: int) -> list[int]:
    """Those sampled to at least `levels`, and not yet at their last level."""
    lattice = model.lattice
    return np.flatnonzero((lattice.finest >= levels) & ~lattice.at_last_level).tolist()


def stalled(model: ErrorModel, outputs: NDArray[np.intp]) -> Iterator[tuple[int, int]]:
    """Each direction that is not worth refining further, with its finest level."""
    for d in refined_directions(model, _STALL_LEVEL):
        if len(outputs) and undecayed(model, d, *means_and_errors(model))[outputs].all():
            yield d, int(model.lattice.finest[d])

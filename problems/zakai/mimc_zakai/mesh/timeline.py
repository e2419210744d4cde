"""Time steps that land on every date that matters, at every level."""

from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from mimc_core import ConfigError, Floats, Noise
from mimc_zakai.mesh.grid import cells

# Times that agree to this share are the same but for rounding, as 3 * 0.1 and 0.3 are.
_SAME = 1e-9


@attrs.frozen(eq=False)
class Timeline:
    """The periods between dates, each divided into equal steps.

    At the end of a period the outputs may be reported, and there may be a *cut*, at which a
    monitored barrier removes the mass left of 0. Steps of one length are of one *kind*, and share
    their matrices.
    """

    periods: NDArray[np.int64]
    """A row for each: the number of steps, their kind, whether to report, whether to cut."""

    step_lengths: tuple[float, ...]
    """The length of each kind of step."""

    steps: int

    @classmethod
    def through(cls, dates: Sequence[float], cut_every: float | None, k0: float) -> "Timeline":
        """Report at `dates`, cut at the multiples of `cut_every`, and step by at most `k0`."""
        stops = dict.fromkeys(dates, (True, False))
        known = np.array(dates)
        for count in range(1, cells(dates[-1], cut_every) if cut_every else 0):
            time = count * (cut_every or 0.0)
            nearest = dates[int(np.abs(known - time).argmin())]
            is_date = abs(nearest - time) < _SAME * time
            stops[nearest if is_date else time] = (is_date, True)
        kinds: dict[str, tuple[int, float]] = {}
        rows, before = [], 0.0
        for time in sorted(stops):
            steps = cells((time - before) * (1 - _SAME), k0)
            k = (time - before) / steps
            kind, _ = kinds.setdefault(f"{k:.10e}", (len(kinds), k))
            rows.append((steps, kind, *stops[time]))
            before = time
        periods = np.array(rows, dtype=np.int64)
        return cls(periods, tuple(k for _, k in kinds.values()), int(periods[:, 0].sum()))

    def refined(self, level: int) -> "Timeline":
        """The same periods, after quartering the steps `level` times."""
        ratio = 4**level
        lengths = tuple(k / ratio for k in self.step_lengths)
        return Timeline(self.periods * [ratio, 1, 1, 1], lengths, self.steps * ratio)


def brownian_increments(noise: Noise, steps: int, T: float) -> Floats:
    """A row of increments for each sample, in the layout that the kernels read unchecked."""
    dw = np.ascontiguousarray(noise.brownian(steps, T), dtype=np.float64)
    if dw.shape != (noise.size, steps):
        raise ConfigError.expected("noise", f"shape {(noise.size, steps)}", dw.shape)
    return dw

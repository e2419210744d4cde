"""A batch of paths on its way through the reported times, and the quantities that it gives."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mimc_core import Floats
from mimc_spde.parabolic.paths import Paths
from mimc_spde.parabolic.solution import Snapshot
from mimc_spde.parabolic.timeline import Leg
from mimc_spde.quantities import Quantities, Tracked, Values


class History:
    """Integrals over time take the trapezoid rule, and extremes the ends of the steps."""

    def __init__(
        self,
        paths: Paths,
        legs: Sequence[Leg],
        draws_a_step: int,
        quantities: Quantities,
        fluxes: Mapping[str, tuple[str, int]],
    ) -> None:
        self._paths, self._legs, self._draws_a_step = paths, list(legs), draws_a_step
        self._quantities, self._fluxes = quantities, fluxes
        names = paths.scheme.equation.inputs.names
        self._inputs = {name: paths.random[name].ravel() for name in names}
        self._draws = 0  # in the present leg
        self._latest: dict[Tracked, Any] = {}
        self._integrals: dict[Tracked, Any] = {}
        self._so_far: dict[Tracked, Any] = {}
        self.reports: list[Values] = []
        self._track(0.0, 0.0)

    def advance(self, normals: Floats) -> None:
        """Through the next draws of the finest mesh."""
        begin, a_step = 0, self._draws_a_step
        while self._legs:
            start, end, steps = self._legs[0]
            count = min(steps * a_step - self._draws, normals.shape[1] - begin)
            if count:
                self._through(normals, range(begin, begin + count), start, end - start, steps)
            begin, self._draws = begin + count, self._draws + count
            if self._draws < steps * a_step:
                return
            scalars = {**self._inputs, "t": end}
            now = Snapshot(self._paths, end, self._fluxes)
            self.reports.append(self._quantities(now, self._paths.size, scalars, self._so_far))
            self._legs, self._draws = self._legs[1:], 0

    def _through(
        self, normals: Floats, draws: range, start: float, length: float, count: int
    ) -> None:
        a_step, step = self._draws_a_step, length / count
        (first, phase), last = divmod(self._draws, a_step), (self._draws + len(draws)) // a_step
        times = start + step * np.arange(first, max(last, first + 1) + 1)
        steps = self._paths.prepared(times, step, length / (count * a_step))
        before, begin = phase - draws.start, draws.start
        for taken in range(1, last - first + 1) if self._quantities.tracked else ():
            end = taken * a_step - before
            self._paths.advance(steps, normals, range(begin, end), before, a_step)
            self._track(float(times[taken]), step)
            begin = end
        if begin < draws.stop:
            self._paths.advance(steps, normals, range(begin, draws.stop), before, a_step)

    def _track(self, t: float, step: float) -> None:
        if not self._quantities.tracked:
            return
        now, scalars = Snapshot(self._paths, t, self._fluxes), {**self._inputs, "t": t}
        for each in self._quantities.tracked:
            (name, (inside,)), at_output = each
            value = self._quantities.value(inside, at_output, now, scalars, self._so_far)
            if name in ("time_max", "time_min"):
                extreme = np.maximum if name == "time_max" else np.minimum
                self._so_far[each] = extreme(self._so_far.get(each, value), value)
                continue
            with np.errstate(all="ignore"):
                added = step / 2 * (self._latest.get(each, value) + value)
                total = self._integrals[each] = self._integrals.get(each, 0.0) + added
            self._latest[each] = value
            self._so_far[each] = total if name == "time_integral" else total / t if t else value

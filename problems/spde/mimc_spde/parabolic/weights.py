"""The factors with which a step carries on each mode of a group, its drift and its noise."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property, reduce
from typing import Any

import attrs
import numpy as np

from mimc_core import Floats
from mimc_kit.formulas.tree import evaluate, names_in
from mimc_spde.parabolic.axis import Axis
from mimc_spde.parabolic.equation import Unknown
from mimc_spde.parabolic.propagators import mean_decay, propagator, root
from mimc_spde.parabolic.splitting import Group, Splitting


@attrs.frozen(eq=False, slots=False)
class Weights:
    """Arrays have an axis for each of the mesh's, and a last one for the paths.

    Those that `of_step` gives have two more, for a matrix on the group's unknowns. An imaginary
    part multiplies the mode's partner, the cosine of a sine or the sine of a cosine.
    """

    splitting: Splitting
    group: Group
    axes: tuple[Axis, ...]

    @cached_property
    def is_random(self) -> bool:
        """Whether they differ from path to path."""
        rows = self.group.rows
        factors = [each.factor for row in rows for each in row.exact]
        factors += [row.unknown.diffusion for row in rows if not row.varying]
        if not self.is_scalar:
            factors += [
                row.unknown.volatility for row in rows if self.splitting.draws_convolution(row)
            ]
        return any(map(names_in, factors))

    @property
    def is_scalar(self) -> bool:
        return len(self.group.rows) == 1 and not self.group.twists

    @cached_property
    def modes(self) -> list[Any]:
        """Along each axis, the mode in each row."""
        return [axis.transform.modes for axis in self.axes]

    @cached_property
    def _numbers(self) -> list[Floats]:
        return [axis.wave_numbers(each) for axis, each in zip(self.axes, self.modes, strict=True)]

    @cached_property
    def _resolved(self) -> Any:
        each_axis = [
            each < axis.mode_count for axis, each in zip(self.axes, self.modes, strict=True)
        ]
        return _outer(np.multiply, each_axis)

    @cached_property
    def kept(self) -> Any:
        """Finite differences need the mode that alternates from cell to cell."""
        return self._resolved | (not self.group.is_spectral)

    @cached_property
    def signs(self) -> Any:
        """Each row holds its mode's coefficient times this."""
        return _outer(np.multiply, [axis.transform.signs for axis in self.axes])

    def symbol(self, taken: Sequence[int]) -> Any:
        """The factor by which the derivative along the axes `taken` multiplies each mode."""
        factors = []
        for at, (axis, numbers) in enumerate(zip(self.axes, self._numbers, strict=True)):
            first = second = axis.lowest_frequency * numbers
            if not self.group.is_spectral:
                first = np.sin(first * axis.width) / axis.width
                second = np.sin(second * axis.width / 2) * 2 / axis.width
            pairs, is_odd = divmod(taken.count(at), 2)
            factors.append((-(second**2)) ** pairs * (1j * first if is_odd else 1))
        return _outer(np.multiply, factors)

    def deviations(self, unknown: Unknown) -> Floats:
        """Of each row's share of the noise, in unit time."""
        assert unknown.spectrum is not None
        cell = math.prod(axis.width for axis in self.axes)
        q = unknown.spectrum.at(self._numbers)[..., np.newaxis]
        deviations: Floats = self._resolved * self.signs * np.sqrt(q / cell)
        return deviations

    @cached_property
    def partners(self) -> tuple[tuple[int, ...], Floats]:
        """The row of each row's partner, and the sign with which it stands for the factor i."""
        at = self.splitting.twisted_axis
        assert at is not None
        axis, modes = self.axes[at], self.modes[at]
        is_sine, signs = modes % 2 == 1, axis.transform.signs
        rows = np.argsort(modes)[(modes + np.where(is_sine, 1, -1)).clip(0, axis.cells - 1)]
        cells = [each.cells for each in self.axes]
        moved = np.arange(math.prod(cells)).reshape(cells).take(rows, at)
        factors = [np.ones(n) for n in cells]
        factors[at] = np.where(is_sine, -1, 1) * signs * signs[rows]
        return tuple(moved.ravel().tolist()), _outer(np.multiply, factors)

    def of_step(self, step: float, draw: float, inputs: Mapping[str, Floats]) -> dict[str, Any]:
        """With each step, u becomes decay u + of_drift drift + of_noise noise.

        `of_noise` gives each mode its true variance, where `decay` would wipe out the high ones.
        With each draw, the noise that is integrated exactly becomes carried noise + drawn normals.
        """
        rows, matrices = self.group.rows, self._matrices(inputs)
        exact = {
            at: row.unknown for at, row in enumerate(rows) if self.splitting.draws_convolution(row)
        }
        with np.errstate(all="ignore"):
            if self.is_scalar:
                rates = -matrices
                found = {
                    "decay": np.exp(-rates * step),
                    "of_drift": step * mean_decay(rates * step),
                    "of_noise": np.sqrt(mean_decay(2 * rates * step)),
                    "carried": np.exp(-rates * draw),
                }
                if exact:  # its volatility is applied afterwards
                    spread = np.sqrt(draw * mean_decay(2 * rates * draw))
                    found["drawn"] = _matrix(self.deviations(exact[0])) * spread
            else:
                whole = propagator(matrices, step)
                variances = np.einsum("j...ii->...ij", whole.covariances).real
                found = {
                    "decay": whole.decay,
                    "of_drift": whole.integral,
                    "of_noise": np.sign(whole.integral) * np.sqrt(variances.clip(0) / step),
                }
                if exact:
                    part = whole if draw == step else propagator(matrices, draw)
                    sizes = {
                        at: self.deviations(u) * evaluate(u.volatility, inputs)
                        for at, u in exact.items()
                    }
                    total = sum(
                        _matrix(each**2) * part.covariances[at] for at, each in sizes.items()
                    )
                    found |= {"carried": part.decay, "drawn": root(total)}
        return {key: np.where(_matrix(self.kept), each, 0.0) for key, each in found.items()}

    def _matrices(self, inputs: Mapping[str, Floats]) -> Any:
        names = [row.unknown.name for row in self.group.rows]
        laplacian = sum(self.symbol((at, at)) for at in range(len(self.axes)))
        entries: list[list[Any]] = [[0.0] * len(names) for _ in names]
        for at, row in enumerate(self.group.rows):
            entries[at][at] = evaluate(row.unknown.diffusion, inputs) * laplacian
            for factor, source, taken in row.exact:
                to = names.index(source)
                entries[at][to] = entries[at][to] + evaluate(factor, inputs) * self.symbol(taken)
        flat = np.stack(np.broadcast_arrays(*(each for row in entries for each in row)), axis=-1)
        return flat.reshape(*flat.shape[:-1], len(names), len(names))


def _outer(operation: Any, each_axis: Sequence[Any]) -> Any:
    return reduce(operation.outer, each_axis)[..., np.newaxis]


def _matrix(values: Any) -> Any:
    return values[..., np.newaxis, np.newaxis]

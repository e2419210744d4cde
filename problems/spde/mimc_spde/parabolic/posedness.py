"""Refuses an equation or a quantity that has no limit as the mesh is refined, with the reason."""

import math
from collections.abc import Mapping

import numpy as np

from mimc_core import ConfigError
from mimc_kit.formulas import Formula, derivatives
from mimc_kit.formulas.algebra import is_affine, slope
from mimc_kit.formulas.jumps import point_masses
from mimc_kit.formulas.tree import Call, Node, names_in
from mimc_spde.parabolic.equation import Equation, Unknown
from mimc_spde.parabolic.frozen import Frozen, times_wave
from mimc_spde.parabolic.spectrum import SLOWEST_DECAY
from mimc_spde.parabolic.splitting import Splitting
from mimc_spde.quantities import OVER_TIME, Quantities

_SHORT_WAVES = 2.0 ** np.array([16, 18])  # half waves on the domain
_DIRECTIONS = {1: [[1]], 2: [[1, 0], [0, 1], [1, 1], [1, -1]]}
_STRICTLY = 1 + 1e-6
_SUMMED_MODES = {1: 2**14, 2: 2**8}
_MARGIN = SLOWEST_DECAY / 2
_SMOOTHER = 'Use a spectrum that falls faster, such as "(1 + n)^-4", or "scalar"'


def check_equation(splitting: Splitting, frozen: Frozen) -> dict[str, float]:
    """Returns how many derivatives each unknown has, in the mean square."""
    equation = splitting.equation
    for u in equation.unknowns:
        if u.spectrum and u.has_noise and equation.is_semilinear:
            u.spectrum.check_solution_exists(len(equation.box))
        if (least := frozen.at(u.diffusion, frozen.points).min()) < 0:
            raise ConfigError(
                f"it is negative in places, such as {least:.3g}, and backward diffusion has no "
                "solution. Make it at least 0 everywhere",
                f"{u.prefix}diffusion",
            )
    if not equation.is_semilinear:
        _check_short_waves(frozen)
        _check_transport(splitting, frozen)
    smoothness = _smoothness(frozen)
    for u in equation.unknowns:
        _Roughness(equation, smoothness, f"{u.prefix}drift").of(equation.whole_drift(u))
        if u.spectrum:
            _Roughness(equation, smoothness, f"{u.prefix}volatility").require_function(u.volatility)
    return smoothness


def check_quantities(
    equation: Equation,
    smoothness: Mapping[str, float],
    quantities: Quantities,
    fluxes: Mapping[str, tuple[str, int]],
) -> None:
    known = dict(smoothness)
    for name, (unknown, side) in fluxes.items():
        known[name] = smoothness[unknown] - (equation[unknown].sides[side].kind == "value")
    for each in quantities.terms:
        trees = [each.tree] if isinstance(each, Formula) else each.variables
        for tree in trees:
            _Roughness(equation, known, "quantity").require_function(derivatives.as_calls(tree))


def _frequencies(equation: Equation, direction: list[int]) -> list[np.ndarray]:
    unit = math.pi / min(high - low for low, high in equation.box)
    return [unit * each * _SHORT_WAVES for each in direction]


def _check_short_waves(frozen: Frozen) -> None:
    """Ever shorter waves must not grow ever faster, in the mean square."""
    equation = frozen.equation

    def is_unbounded(matrices: np.ndarray) -> bool:
        eigenvalues = np.linalg.eigvals(np.nan_to_num(matrices))
        rates, rounding = eigenvalues.real.max(axis=-1), 1e-12 * np.abs(eigenvalues).max(axis=-1)
        return bool((rates[:, 1] > np.maximum(1.5 * np.abs(rates[:, 0]), rounding[:, 1])).any())

    for direction in _DIRECTIONS[len(equation.box)]:
        frequencies = _frequencies(equation, direction)
        matrices = frozen.symbols(frequencies)
        if is_unbounded(matrices):
            worst = int(np.einsum("...ii->...i", matrices.real).max(axis=(0, 1)).argmax())
            raise ConfigError(
                "the equation is ill-posed: the shorter a wave, the faster it grows, as under "
                "backward diffusion. The highest derivatives must damp, as u_xx and -u_xxxx do",
                f"{equation.unknowns[worst].prefix}drift",
            )
        for at, u in enumerate(equation.unknowns):
            if not derivatives.order(u.volatility):
                continue
            slopes = frozen.slopes(u.volatility, key := f"{u.prefix}volatility").items()
            own = (
                times_wave(each, taken, frequencies)
                for (name, taken), each in slopes
                if name == u.name
            )
            matrices[..., at, at] += _STRICTLY * _intensity(equation, u) * np.abs(sum(own)) ** 2 / 2
            if is_unbounded(matrices):
                raise ConfigError(
                    "the equation is ill-posed: noise in a derivative takes away diffusion, and "
                    "here all of it. du = a u_xx dt + s u_x dB has a solution only if s^2 < 2 a. "
                    "For Stratonovich noise, add s^2 / 2 to the diffusion",
                    key,
                )


def _intensity(equation: Equation, unknown: Unknown) -> float:
    """The variance of W at time 1, averaged over the domain."""
    if unknown.spectrum is None:
        return 1.0
    if unknown.spectrum.growth(len(equation.box)) > -SLOWEST_DECAY:
        fact = "noise that multiplies a derivative must have a finite variance at each point"
        raise ConfigError(f"the noise is too rough: {fact}. {_SMOOTHER}", unknown.spectrum.key)
    modes = np.arange(_SUMMED_MODES[len(equation.box)])
    axes = equation.axes(unknown, [len(modes)] * len(equation.box))
    total = unknown.spectrum.at([axis.wave_numbers(modes) for axis in axes]).sum()
    return float(total / math.prod(high - low for low, high in equation.box))


def _check_transport(splitting: Splitting, frozen: Frozen) -> None:
    """An odd derivative that nothing damps."""
    equation = splitting.equation
    for u, slopes in zip(equation.unknowns, frozen.drifts, strict=True):
        key = f"{u.prefix}drift"
        for name, taken in slopes:
            damped = max(splitting.rows[each].dissipation for each in (u.name, name))
            if len(taken) % 2 == 0 or len(taken) < damped:
                continue
            written = derivatives.spelled(derivatives.joined(name, taken), equation.axis_names)
            if any("periodic" != u.bases[at] == equation[name].bases[at] for at in taken):
                raise ConfigError(
                    f"the equation is ill-posed: {written} is its highest derivative, and one of "
                    "odd order cannot meet a condition at both ends. Add a diffusion of higher "
                    'order, or make the boundary "periodic"',
                    key,
                )
            if max(len(each) for _, each in slopes) == 1 and not is_affine(u.drift, equation.names):
                tree = equation.expanded(u.drift, key)
                if equation.reads_unknowns(
                    derivatives.as_calls(slope(tree, derivatives.joined(name, taken)))
                ):
                    raise ConfigError(
                        f"the factor of {written} depends on the solution, so without diffusion "
                        "it forms shocks, beyond which the equation has many solutions. Add a "
                        "small diffusion",
                        key,
                    )


def _smoothness(frozen: Frozen) -> dict[str, float]:
    """From the powers of the wave number as which each source's effect falls."""
    equation, axes = frozen.equation, len(frozen.equation.box)
    noises = [
        u.spectrum.growth(axes) if u.spectrum and u.has_noise else -math.inf
        for u in equation.unknowns
    ]
    if equation.is_semilinear:
        return {"u": (2 - noises[0]) / 2}
    frequencies = _frequencies(equation, [1] * axes)
    decays, variances = frozen.responses(frequencies, equation.T, lasting=False)
    with np.errstate(all="ignore"):
        powers = np.nan_to_num(np.round(np.log2(variances[1] / variances[0]) / 2), nan=-np.inf)
    least = -(powers + noises).max(axis=1) / 2
    for at, u in enumerate(equation.unknowns):
        if any(point_masses(u.initial)):  # it stays one where nothing damps it
            least = np.where(decays[1, :, at] > 1e-6, np.minimum(least, -0.5), least)
    return dict(zip(equation.names, least.tolist(), strict=True))


class _Roughness:
    """How many derivatives a formula has. A product needs factors whose counts add up to over 0."""

    def __init__(self, equation: Equation, known: Mapping[str, float], key: str) -> None:
        self._equation, self._known, self._key = equation, known, key

    def require_function(self, node: Node) -> float:
        if (count := self.of(node)) < _MARGIN:
            raise self._refusal(node, "has no values at points")
        return count

    def of(self, node: Node) -> float:
        if not isinstance(node, Call):
            return self._known.get(node, math.inf) if isinstance(node, str) else math.inf
        name, arguments = node
        if derivatives.axis_of(node) is not None:
            return self.of(arguments[0]) - 1
        if isinstance(name, str) and derivatives.split(name)[0] in self._known:
            self.require_function(derivatives.as_calls(name))
            return math.inf
        if name in ("+", "-", *OVER_TIME[:2]):
            return min(map(self.of, arguments))
        if name in ("integral", "mean"):
            self.of(arguments[0])
            return math.inf
        if name == "/":
            return min(self.of(arguments[0]), self.require_function(arguments[1]))
        if name != "*":
            return min(map(self.require_function, arguments), default=math.inf)
        low, high = sorted(map(self.of, arguments))
        # g(u) u_x is the derivative of a function of u.
        is_exact = len(names_in(node) & self._known.keys()) == 1 and low > _MARGIN - 1 and high > 0
        if low + high < _MARGIN and not (is_exact and derivatives.order(node) == 1):
            raise self._refusal(node, "has no products")
        return low

    def _refusal(self, node: Node, lack: str) -> ConfigError:
        names = {derivatives.split(str(each))[0] for each in names_in(node)} & self._known.keys()
        name = min(names, key=lambda each: (self._known[each], each))
        what = f"a derivative of {name}" if derivatives.order(node) else name
        return ConfigError(
            f"the noise or the start is too rough for this formula: {what} is then no function, "
            f"and {lack}, so there is no solution to converge to. {_SMOOTHER}, or add diffusion",
            self._key,
        )

"""Mean-square stability on the whole line, from a scheme's coefficients."""

import numpy as np
from numpy.typing import NDArray

from mimc_core import ConfigError, Floats, Index
from mimc_zakai.schemes import Compact, Scheme, Step, Wide

# Waves about sqrt(k) long are the first to grow, and on a fine grid their angles are tiny.
_ANGLES = np.concatenate([np.geomspace(1e-6, 0.1, 96), np.linspace(0.1, np.pi, 97)])


def _waves(angles: Floats) -> NDArray[np.complex128]:
    return np.exp(1j * np.outer(np.arange(-2, 3), angles))


_WAVES = _waves(_ANGLES)


def mean_square_gains(step: Step, angles: Floats = _ANGLES) -> Floats:
    """The factors by which one step multiplies the mean square of each wave exp(i j angle)."""
    waves = _WAVES if angles is _ANGLES else _waves(angles)
    parts = np.array([step.left, step.constant + step.quadratic, step.linear, step.quadratic])
    left, mean, linear, quadratic = np.abs(np.einsum("pj,jw->pw", parts, waves)) ** 2
    with np.errstate(all="ignore"):
        gains: Floats = (mean + linear + 2 * quadratic) / left
    return gains


def is_stable(step: Step) -> bool:
    rounding = 1e-14 * (np.abs(step.left).sum() + np.abs(step.constant).sum())
    return bool(mean_square_gains(step).max() <= 1 + rounding)


def check_stable(scheme: Scheme, index: Index, h: float, k: float, mu: float, rho: float) -> None:
    """Refuse a mesh on which some wave grows, and say which steps would do."""
    proven = type(scheme) in (Wide, Compact) and 2 * rho * rho <= 1  # by the paper, on any mesh
    if proven or is_stable(scheme.step(h, k, mu, rho)):
        return
    stable, unstable = 1e-9 * min(k, h * h), k
    advice = "No time step was found that is stable: choose another scheme."
    if is_stable(scheme.step(h, stable, mu, rho)):
        while unstable > 1.0002 * stable:
            middle = (stable * unstable) ** 0.5
            if is_stable(scheme.step(h, middle, mu, rho)):
                stable = middle
            else:
                unstable = middle
        advice = stability_advice(index, h, k, stable)
    condition = f": it needs {scheme.stability_condition}" if scheme.stability_condition else ""
    raise ConfigError(
        f"the scheme is not mean-square stable at index {index}, where h = {h:.4g}, k = {k:.4g} "
        f"and rho = {rho:g}{condition}. {advice}"
    )


def stability_advice(index: Index, h: float, k: float, longest: float) -> str:
    """What to change, where `k` is longer than the `longest` stable step."""
    ratios = f"Here k / h^2 is {k / h**2:.4g} and may be at most {longest / h**2:.3g}."
    if index[0] > index[1]:
        return f'{ratios} Use method = "mlmc", which keeps k / h^2 fixed, or a smaller k0.'
    return f"{ratios} Make k0 at least {k / longest:.3g} times smaller."

"""Mean-square stability on the whole plane, from the amplification factor."""

import math
from collections.abc import Sequence

import numpy as np

from mimc_core import ConfigError, Floats, Index
from mimc_zakai.plane.axis import Axis

_SCAN = np.linspace(1, 0, 64)


def mean_square_gains(
    axes: Sequence[Axis], rho_xy: float, widths: Sequence[float], k: float, angles: Sequence[Floats]
) -> Floats:
    """The factor by which a step multiplies a wave's mean square, for each pair of `angles`.

    The noise multiplies a wave by 1 - iS - (S^2 - p^2 - q^2) / 2, where S = p Zx + q Zy is normal.
    """
    noise, damping = [], []
    for axis, h, angle in zip(axes, widths, angles, strict=True):
        slope = np.sin(angle) / h
        noise.append(math.sqrt(axis.rho * k) * slope)
        diffusion = 2 * k / (h * h) * np.sin(angle / 2) ** 2
        damping.append((1 + diffusion) ** 2 + (axis.mu * k * slope) ** 2)
    p, q = noise
    own, shared = np.add.outer(p * p, q * q), np.outer(rho_xy * p, q)
    gains: Floats = (1 + own + shared**2 + (own + 2 * shared) ** 2 / 2) / np.outer(*damping)
    return gains


def is_stable(axes: Sequence[Axis], rho_xy: float, widths: Sequence[float], k: float) -> bool:
    # This bounds the gain's numerator by its denominator, term by term, on any mesh.
    if max(axis.rho for axis in axes) * (1 + abs(rho_xy)) <= math.sqrt(0.5):
        return True
    # Waves much longer than sqrt(k) do not grow. Of two mirror images, the one that runs with the
    # correlation grows more.
    angles = [np.pi * (0.003 * min(1, h / math.sqrt(k))) ** _SCAN for h in widths]
    for each in angles:
        each[0] = 0
    return bool(mean_square_gains(axes, abs(rho_xy), widths, k, angles).max() <= 1 + 1e-13)


def check_stable(
    axes: Sequence[Axis], rho_xy: float, widths: Sequence[float], k: float, index: Index
) -> None:
    """Refuse a mesh on which some wave grows."""
    if is_stable(axes, rho_xy, widths, k):
        return
    advice = "a smaller k0"
    if max(index[:2]) > index[2]:
        advice = f'method = "mlmc", which keeps k / h^2 fixed, or {advice}'
    raise ConfigError(
        f"the scheme is not mean-square stable at index {index}, where k / h^2 is "
        f"{k / widths[0] ** 2:.4g} in x and {k / widths[1] ** 2:.4g} in y. It is stable on every "
        "mesh if max(rho_x, rho_y) (1 + |rho_xy|) <= 1/sqrt(2), and otherwise needs a small enough "
        f"k / h^2. Use {advice}."
    )

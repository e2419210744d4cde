"""What linear equations with constant factors do over a stretch of time, for many at once."""

from typing import Any, NamedTuple

import numpy as np

from mimc_core import Floats

_TAYLOR_TERMS = 8
_TAYLOR_RADIUS = 2.0**-5  # at which the terms left out are below the rounding


class Propagator(NamedTuple):
    """For dX = A X dt over a time k. The last two axes of each array are a matrix."""

    decay: Any
    """exp(k A)."""
    integral: Any
    """That of exp(s A), for s from 0 to k."""
    covariances: Any
    """Along its first axis, that which each component's unit noise gives X."""


def mean_decay(exponents: Floats) -> Floats:
    """(1 - exp(-z)) / z."""
    return np.divide(
        -np.expm1(-exponents), exponents, out=np.ones_like(exponents), where=exponents != 0
    )


def propagator(matrices: Any, time: float) -> Propagator:
    """By Taylor's series on a short time, which is then doubled.

    The exponential of a block matrix would give the covariances too, but overflows where A is
    stiff. The doubling keeps exp(k A) - 1, so that a slow component beside a fast one stays exact.
    """
    size = matrices.shape[-1]
    unit = np.eye(size)
    with np.errstate(all="ignore"):
        norms = np.abs(matrices).sum(axis=-1).max(axis=-1) * time / _TAYLOR_RADIUS
        doublings = np.frexp(norms)[1].clip(0)[..., np.newaxis, np.newaxis]
        short = np.ldexp(time, -doublings)
        scaled, power = matrices * short, np.broadcast_to(unit, matrices.shape)
        sources = unit[:, :, np.newaxis] * unit[:, np.newaxis]
        moment = sources.reshape(size, *(1,) * (matrices.ndim - 2), size, size) * short
        change, integral, covariances = np.zeros_like(scaled), power * short, moment
        for n in range(1, _TAYLOR_TERMS + 1):
            power, pushed = _product(scaled, power) / n, _product(scaled, moment) / (n + 1)
            moment = pushed + _adjoint(pushed)
            change, integral = change + power, integral + power * (short / (n + 1))
            covariances = covariances + moment
        for done in range(int(doublings.max())):
            decay, goes_on = unit + change, doublings > done
            covariances = covariances + goes_on * _product(
                _product(decay, covariances), _adjoint(decay)
            )
            integral = integral + goes_on * _product(decay, integral)
            change = change + goes_on * _product(decay, change)
    return Propagator(unit + change, integral, covariances)


def root(covariances: Any) -> Any:
    """The Hermitian square root."""
    values, vectors = np.linalg.eigh(np.nan_to_num(covariances))
    return _product(vectors * np.sqrt(values.clip(0))[..., np.newaxis, :], _adjoint(vectors))


def _product(a: Any, b: Any) -> Any:
    """For matrices this small, several times as fast as `@`."""
    return sum(a[..., :, k : k + 1] * b[..., k : k + 1, :] for k in range(a.shape[-1]))


def _adjoint(matrices: Any) -> Any:
    return matrices.swapaxes(-1, -2).conj()

"""From random bits to uniforms, and from uniforms to normals by the inverse distribution."""

import math

import numpy as np

from mimc_core.indices import Floats
from mimc_core.sampling.kernel_tools import (
    bits_of,
    float_of,
    inlined,
    multiply_add,
    polynomial,
    subroutine,
)

BLOCK = 256
"""Numbers to convert at a time: few enough that most blocks have none in the tails."""

_ONE = np.uint64(0x3FF0000000000000)
_ROOT_HALF = np.uint64(0x3FE6A09E667F3BCD)
_TWO_TO_52 = np.uint64(0x4330000000000000)
_MANTISSA = np.uint64(2**52 - 1)

# The variable w = -log(4u(1 - u)) is from Giles, "Approximating the erfinv function". These
# coefficients, highest power first, interpolate quantile(u) / (2u - 1) at the Chebyshev nodes of
# 0 <= w <= 6.25, in powers of w - 3.125. That range holds all but 0.1% of the mass.
_CENTRE = 3.125
_TAIL = math.exp(-2 * _CENTRE)
_QUANTILE = (
    -3.3408952670514297e-22,
    -2.37408706321372e-19,
    1.5595624147452077e-18,
    1.5734249840893945e-17,
    -1.825328774880696e-16,
    3.064593190079847e-17,
    9.308290460578683e-15,
    -5.735221444041998e-14,
    -1.1464455824953867e-13,
    3.724433936330848e-12,
    -1.835296386245696e-11,
    -7.658591205111031e-11,
    1.486649926123177e-09,
    -5.8161415131622495e-09,
    -4.111173507827262e-08,
    5.988894294256318e-07,
    -1.9310650328765146e-06,
    -1.9632852817479085e-05,
    0.00026408204954264024,
    -0.0010475115695030076,
    -0.00853289917726757,
    0.33963495870114085,
    2.338620710026593,
)
# Even and odd powers apart: two short chains of dependent operations run side by side.
_even, _odd = polynomial(_QUANTILE[::2]), polynomial(_QUANTILE[1::2])
_atanh_series = polynomial([2 / power for power in range(17, 0, -2)])


@inlined
def open_uniform(bits: np.uint64) -> float:
    """The midpoint of one of 2^52 equal cells of (0, 1), chosen by the leading bits."""
    return float(float_of((bits >> np.uint64(12)) | _ONE) - (1.0 - 2.0**-53))


@inlined
def _reduced(x: float) -> tuple[float, float]:
    """The exponent and a small s with x = 2^exponent (1 + s) / (1 - s), for a positive normal x."""
    shifted = bits_of(x) + (_ONE - _ROOT_HALF)
    exponent = float_of((shifted >> np.uint64(52)) | _TWO_TO_52) - (2.0**52 + 1023)
    mantissa = float_of((shifted & _MANTISSA) + _ROOT_HALF)
    return exponent, (mantissa - 1.0) / (mantissa + 1.0)


@inlined
def _log(exponent: float, s: float) -> float:
    """The logarithm of a `_reduced` number. The library's would stop vectorisation."""
    return float(multiply_add(exponent, math.log(2.0), s * _atanh_series(s * s)))


@inlined
def _central_quantile(u: float, t: float) -> float:
    return float(multiply_add(_odd(t * t), t, _even(t * t)) * (2.0 * u - 1.0))


@subroutine
def _tail_quantile(u: float) -> float:
    """Two of Halley's steps from the asymptotic expansion."""
    p = min(u, 1.0 - u)
    t = -2.0 * math.log(p * math.sqrt(2.0 * math.pi))
    x = math.sqrt(t - math.log(t))
    for _ in range(2):
        excess = 0.5 * math.erfc(x * math.sqrt(0.5)) - p
        newton = excess * math.sqrt(2.0 * math.pi) * math.exp(0.5 * x * x)
        x += newton / (1.0 - 0.5 * x * newton)
    return math.copysign(x, u - 0.5)


@subroutine
def normal_quantiles(uniforms: Floats, scale: float, out: Floats, scratch: Floats) -> None:
    """Fill `out` with the normal quantiles of `uniforms`, times `scale`.

    `scratch` must be at least as long, and no two of the arrays may overlap.
    """
    tails = 0
    # Three short loops overlap their iterations better than one long one.
    for i in range(out.size):
        product = 4.0 * uniforms[i] * (1.0 - uniforms[i])
        scratch[i], out[i] = _reduced(product)
        tails += product < _TAIL
    for i in range(out.size):
        out[i] = -_CENTRE - _log(scratch[i], out[i])
    for i in range(out.size):
        out[i] = scale * _central_quantile(uniforms[i], out[i])
    i = 0
    while tails:
        u = uniforms[i]
        if 4.0 * u * (1.0 - u) < _TAIL:
            out[i] = scale * _tail_quantile(u)
            tails -= 1
        i += 1

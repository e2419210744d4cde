"""The inverse of the Poisson distribution function, at a cost that does not grow with the rate."""

import math

import numpy as np
from numpy.typing import NDArray

from mimc_core.indices import Floats
from mimc_core.sampling.kernel_tools import kernel, subroutine
from mimc_core.sampling.normal_kernel import normal_quantiles

_SUMMED_BELOW = 24.0
_SUMMED_AT_MOST = 1e5  # beyond this, the sum's rounding outweighs the expansion's error


@subroutine
def _by_summing(u: float, rate: float) -> int:
    """Add up the probabilities, from ten standard deviations below the mean."""
    count = max(0, int(rate - 10.0 * math.sqrt(rate)))
    term = math.exp(count * math.log(rate) - rate - math.lgamma(count + 1.0) if count else -rate)
    total = term
    while total < u and total + term > total:
        count += 1
        term *= rate / count
        total += term
    return count


@kernel("int64(float64[::1], float64[::1], float64, int64[::1])")
def poisson_quantiles(
    uniforms: Floats, rates: Floats, largest: float, out: NDArray[np.int64]
) -> int:
    """Fill `out`, and give -1; or give the position of the first rate that is out of range."""
    normal, scratch = np.empty(1), np.empty(1)
    for i in range(out.size):
        rate = rates[i]
        if not 0.0 <= rate <= largest:
            return i
        if rate >= _SUMMED_BELOW:
            # The count is the whole part of a smooth function of the normal quantile w. Its
            # Cornish-Fisher expansion decides, unless an integer is within the remainder's bound.
            normal_quantiles(uniforms[i : i + 1], 1.0, normal, scratch)
            w, root = normal[0], math.sqrt(rate)
            x = rate + (root * w + (2.0 + w * w) / 6.0 - w * (2.0 + w * w) / (72.0 * root))
            doubt = (2.0 + w * w) ** 2 / (40.0 * rate)
            if rate > _SUMMED_AT_MOST or math.floor(x - doubt) == math.floor(x + doubt):
                out[i] = math.floor(x)
                continue
        out[i] = _by_summing(uniforms[i], rate)
    return -1

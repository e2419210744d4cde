"""How much variance quasi-random points save, guarded against a luckily small estimate."""

import math
from collections.abc import Sequence

# How fast the gain may be expected to improve, as a power of the sample count.
_LEAST_SLOPE = 0.1
_MOST_SLOPE = 2.0
_MARGIN = 0.5  # standard errors of a variance taken from the replicates


def safe_gain(history: Sequence[tuple[int, float]], replicates: int) -> float:
    """The variance of the mean over that of random samples, from (samples, measured gain) pairs.

    A few replicates measure the gain to about 40%, and a run that stopped at the first low value
    would be overconfident. So a measurement below the trend of the earlier ones counts by half.
    """
    samples, previous, gain = replicates, 1.0, 1.0
    for later, measured in history:
        if later <= samples:
            continue
        # One point per replicate gains nothing, which anchors the slope.
        slope = math.log(previous, replicates / samples) if samples > replicates else 0.0
        expected = previous * (samples / later) ** min(max(slope, _LEAST_SLOPE), _MOST_SLOPE)
        guarded = max(measured, (measured + expected) / 2)
        gain = guarded * (1 + _MARGIN * math.sqrt(2 / (replicates - 1)))
        samples, previous = later, max(measured, guarded / 2, 1e-300)
    return gain

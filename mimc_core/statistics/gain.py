"""How much variance quasi-random points save, guarded against a luckily small estimate."""

import math
from collections.abc import Sequence


def safe_gain(history: Sequence[tuple[int, float]], replicates: int) -> float:
    """The variance of the mean over that of random samples, from (samples, measured gain) pairs.

    A few replicates measure the gain to about 40%, and a run that stopped at the first low value
    would be overconfident. So a measurement below the trend of the earlier ones counts by half.
    """
    samples, gain = replicates, 1.0
    for later, measured in history:
        if later <= samples:
            continue
        # One point per replicate gains nothing, which anchors the slope.
        slope = -math.log(gain) / math.log(samples / replicates) if samples > replicates else 0.0
        expected = gain * (samples / later) ** min(max(slope, 0.0), 1.0)
        samples, gain = later, max(measured, (measured + expected) / 2)
    return gain

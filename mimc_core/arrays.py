"""The array type that the packages share."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

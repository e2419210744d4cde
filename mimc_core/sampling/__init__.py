"""Where noise comes from."""

from mimc_core.sampling.noise import Noise
from mimc_core.sampling.sobol import SobolNoise

SAMPLINGS: dict[str, type[Noise]] = {"random": Noise, "sobol": SobolNoise}

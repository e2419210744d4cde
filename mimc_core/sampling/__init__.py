"""Where noise comes from."""

from mimc_core.sampling.noise import Noise

SAMPLINGS: dict[str, type[Noise]] = {"random": Noise}

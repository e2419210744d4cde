"""The options, as a sampler."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import attrs
import numpy as np

import mimc_core as mimc
from mimc_core import ConfigError, Floats, Index
from mimc_gbm import truth
from mimc_kit.names import one_of
from mimc_kit.numbers import LARGEST, finite, whole

if TYPE_CHECKING:
    from mimc_gbm.kernel import Step

SCHEMES = ("euler", "milstein")

PAYOFFS = {
    "european": (1.0, 2.0),
    "asian": (1.0, 2.0),
    "geometric-asian": (1.0, 2.0),
    "lookback": (1.0, 2.0),
    "digital": (0.5, 1.5),
    "barrier": (0.5, 1.5),
}
"""For each payoff and each of SCHEMES, the p such that a difference's variance is O(step^p)."""

_MAX_STEPS = 2**26
_LARGEST_EXPONENT = 100
# Beyond this value of sigma^2 T, nearly all of a mean comes from paths that a run never meets.
_HEAVY_TAILS = 4


@attrs.frozen(kw_only=True)
class GBM(mimc.Sampler):
    """The discounted payoff of a call on dS = r S dt + sigma S dW, in `steps` 2^level steps."""

    ndim = 1
    uses_every_level = True

    payoff: str = "european"
    scheme: str = "milstein"
    S0: float = 100.0
    K: float = 100.0
    r: float = 0.05
    sigma: float = 0.2
    T: float = 1.0
    barrier: float = 85.0
    cash: float = 100.0
    steps: int = 1

    def __attrs_post_init__(self) -> None:
        for key, known in (("payoff", tuple(PAYOFFS)), ("scheme", SCHEMES)):
            object.__setattr__(self, key, one_of(key, getattr(self, key), known))
        for key in ("S0", "K", "sigma", "T", "barrier", "cash"):
            self._require(key, 1 / LARGEST, LARGEST, "a positive number")
        whole("steps", self.steps, 1, _MAX_STEPS)
        most = _LARGEST_EXPONENT / self.T
        self._require("r", -most, most, "a rate (0.05 for 5%)")
        self._require("sigma", 0, math.sqrt(most), "a volatility (0.2 for 20%)")
        if self.payoff == "barrier" and self.barrier >= self.S0:
            what = f"a down-and-out level below S0 = {self.S0:g}"
            raise ConfigError.expected("barrier", what, self.barrier)

    def _require(self, key: str, least: float, most: float, what: str) -> None:
        what = f"{what} from {least:.8g} to {most:.8g}"
        finite(key, getattr(self, key), what, lambda x: least <= x <= most)

    def sample(self, indices: Sequence[Index], noise: mimc.Noise) -> Floats:
        from mimc_gbm.kernel import Step

        finest = max(level for (level,) in indices)
        count = self.steps << finest
        r, sigma = float(self.r), float(self.sigma)
        curvature = sigma**2 / 2 if self.scheme == "milstein" else 0.0
        steps = [Step(1 << finest - at, self.T / count, r, sigma, curvature) for (at,) in indices]
        values = self._payoffs(count, steps, noise)
        values *= math.exp(-r * self.T) * (self.cash if self.payoff == "digital" else self.S0)
        return values

    def _payoffs(self, count: int, steps: "list[Step]", noise: mimc.Noise) -> Floats:
        """In units of S0, or of `cash` for the digital."""
        from mimc_gbm import kernel

        dw, strike = noise.brownian(count, self.T), self.K / self.S0
        match self.payoff:
            case "digital":
                return np.array([kernel.chances_above(dw, step, strike) for step in steps])
            case "barrier":
                level = self.barrier / self.S0
                return np.array([kernel.surviving_calls(dw, step, strike, level) for step in steps])
            case "lookback":
                logs = np.log(noise.uniform(count))
                return np.array([kernel.gains_from_lowest(dw, step, logs) for step in steps])
            case "european":
                prices = np.array([kernel.final_prices(dw, step) for step in steps])
            case _:
                geometric = self.payoff == "geometric-asian"
                means = kernel.brownian_means(dw, noise.normal(1), steps[0].h)
                prices = np.array([kernel.averages(dw, step, means, geometric) for step in steps])
                if geometric:
                    np.exp(prices, out=prices)
        prices -= strike
        np.maximum(prices, 0.0, out=prices)
        return prices

    def work(self, index: Index) -> float:
        return float(self.steps << index[0])

    def declared_rates(self) -> mimc.Rates:
        variance = PAYOFFS[self.payoff][SCHEMES.index(self.scheme)]
        return mimc.Rates(mean=(1,), variance=(variance,), cost=(1,))

    def exact_value(self) -> float | None:
        market = self.S0, self.K, self.r, self.sigma, self.T
        match self.payoff:
            case "european":
                mean = truth.european(*market)
            case "geometric-asian":
                mean = truth.geometric_asian(*market)
            case "lookback":
                mean = truth.lookback(self.S0, self.r, self.sigma, self.T)
            case "digital":
                mean = self.cash * truth.digital(*market)
            case "barrier":
                mean = truth.barrier(*market, self.barrier)
            case _:
                return None
        return math.exp(-self.r * self.T) * mean

    def direction_names(self) -> Sequence[str]:
        return ("time",)

    def check_index(self, index: Index) -> None:
        most = (_MAX_STEPS // int(self.steps)).bit_length() - 1
        if len(index) != 1 or not 0 <= index[0] <= most:
            what = f"one level from 0 to {most}, for at most {_MAX_STEPS:,} steps"
            raise ConfigError.expected("index", what, index)

    def index_warnings(self, indices: Sequence[Index]) -> Sequence[str]:
        spread = self.sigma**2 * self.T
        if spread <= _HEAVY_TAILS or self.payoff == "digital":
            return []
        return [
            f"With sigma^2 T = {spread:.3g}, rare paths carry much of the price, so the estimate "
            "and its error may both be too low. Check that sigma is a fraction (0.2 for 20%)."
        ]

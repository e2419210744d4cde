"""A small problem with options of several kinds, and a plugin that offers it."""

from typing import Literal

import attrs
import numpy as np

import mimc_core as mimc


@attrs.frozen(kw_only=True)
class Toy(mimc.Sampler):
    """Its expectation is `T`, for each output."""

    ndim = 2

    T: float = 1.0
    spread: float = attrs.field(default=0.1, validator=attrs.validators.ge(0))
    terms: int = 1
    shape: Literal["flat", "two-sided"] = "flat"
    labels: tuple[str, ...] | None = None

    def sample(self, indices, noise):
        z = self.spread * noise.normal(1)[:, 0]
        values = np.array([(self.T + z) * (1 + 4.0**-i) * (1 + 4.0**-j) for i, j in indices])
        return np.dstack([values] * len(self.labels)) if self.labels else values

    def work(self, index):
        return 2 ** sum(index)

    def output_names(self):
        return self.labels

    def check_index(self, index):
        if self.terms > 100:
            raise mimc.ConfigError.expected("terms", "at most 100", self.terms)


class ToyPlugin:
    @mimc.hookimpl
    def mimc_problems(self):
        return {"toy": Toy}

    @mimc.hookimpl
    def mimc_presets(self):
        index_set = {"name": "total-degree", "weights": [1, 1]}
        return {
            "toy-two": {"tol": 0.02, "problem": {"name": "toy", "T": 2}, "index_set": index_set}
        }

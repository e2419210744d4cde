"""The rates that shape an index set: given in a config, or fitted."""

import numpy as np
import pytest

import mimc_core as mimc
from mimc_core.config.jobs import make_job


@pytest.mark.parametrize(
    ("variance", "terms"), [([4, 2], ((4, 2),)), ([[4, 2], [2, 4]], ((4, 2), (2, 4)))]
)
def test_a_config_gives_one_term_of_the_variance_or_several(variance, terms):
    rates = {"mean": [2, 1], "variance": variance, "cost": [1, 2]}
    job = make_job("zakai", {"index_set": {"name": "total-degree", "rates": rates}})
    assert job.index_set.rates.variance == terms


@mimc.model(ndim=2, work=lambda index: 2 ** sum(index))
def cooling(index, noise):
    """The slowest wave of a heat equation, by second differences and implicit Euler steps."""
    cells, steps = 8 << index[0], 2 << index[1]
    rate = (0.5 + noise.uniform(1)[:, 0]) * (2 * cells * np.sin(np.pi / (2 * cells))) ** 2
    return (1 + 0.1 * rate / steps) ** -steps


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize("name", ["total-degree", "split-region"])
def test_fitted_rates_cost_about_what_the_true_ones_do(name):
    def work(**options):
        strategy = {"name": name, **options}
        return sum(mimc.estimate(cooling, 5e-3, index_set=strategy, seed=s).work for s in range(3))

    assert work() < 1.5 * work(rates=mimc.Rates(mean=(2, 1), variance=(4, 2), cost=(1, 1)))

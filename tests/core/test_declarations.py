import numpy as np
import pytest
from support.toy import Toy

import mimc_core as mimc

pytestmark = pytest.mark.usefixtures("unchecked")


def toy_with(**members):
    return type("Odd", (Toy,), members)(labels=("a", "b"))


def test_natural_forms_of_names_and_warnings_are_understood():
    strikes = toy_with(
        output_names=lambda self: np.array([90, 100]),
        index_warnings=lambda self, indices: "careful",
    )
    result = mimc.estimate(strikes, 0.1, seed=1)
    assert (result.outputs, result.warnings) == (["90", "100"], ["careful"])
    silent = toy_with(index_warnings=lambda self, indices: None)
    assert mimc.estimate(silent, 0.1, seed=1).warnings == []


@pytest.mark.parametrize("names", [np.array(["7", "8"]), [7, 8]])
def test_a_warning_names_a_direction_in_any_form_that_a_result_can(names):
    @mimc.model(ndim=2, work=lambda index: 2 ** sum(index), direction_names=names)
    def ignores_the_second(index, noise):
        return noise.normal(1)[:, 0] * (1 + 4.0 ** -index[0])

    result = mimc.estimate(ignores_the_second, 0.1, seed=1)
    assert result.directions == ["7", "8"]
    assert "Refining direction 8 has changed no value" in result.warnings[0]


def test_last_levels_may_be_an_array():
    result = mimc.estimate(toy_with(last_levels=lambda self: np.array([1, 2])), 0.1, seed=1)
    assert max(each.index for each in result.indices) == (1, 2)
    assert result.bias == [0, 0]


def test_one_direction_needs_no_lists_for_its_rates():
    assert mimc.Rates(mean=1, variance=2, cost=1) == mimc.Rates([1], [[2]], [1])


@pytest.mark.parametrize(
    ("method", "slip", "message"),
    [
        ("output_names", ["a", "b"], "expected a method"),
        ("direction_names", lambda self: ["x"], "expected 2 names"),
        ("declared_rates", lambda self: {"mean": [1, 1]}, "expected mimc.Rates"),
        ("work", lambda self, index: 2**index, "a tuple of levels"),
        ("work", lambda self, index: 2 ** np.array(index), "one number"),
    ],
)
def test_a_slip_is_named(method, slip, message):
    with pytest.raises(mimc.ConfigError, match=f"{method}.*{message}"):
        mimc.estimate(toy_with(**{method: slip}), 0.1)

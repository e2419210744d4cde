"""The bound on k0: its value, its warning and k0 = "auto"."""

import math
import re

import pytest

import mimc_core as mimc
from mimc_zakai import Zakai, fourier


@pytest.mark.parametrize(("rho", "level"), [(0.2, 12), (0.2, 25), (0.5, 6), (0.7, 3)])
def test_the_bound_has_its_closed_form(rho, level):
    # For compact, theta^N = 2 pi (2 rho^2)^N.
    steps = math.ceil(math.log(8.0**-level / (2 * math.pi)) / math.log(2 * rho**2))
    assert fourier.k0_bound(Zakai(scheme="compact", rho=rho), level) == pytest.approx(5 / steps)


def test_a_half_serves_up_to_level_12_as_in_the_paper():
    assert fourier.k0_bound(Zakai(), 12) >= 0.5 > fourier.k0_bound(Zakai(), 13)


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize("keys", [{}, {"rho": 0.5}, {"boundary": "monitored"}, {"dates": [2.5, 5]}])
def test_auto_in_a_config_is_the_bound_at_the_finest_grid(keys):
    k0 = fourier.k0_bound(Zakai(rho=keys.get("rho", 0.2)), 15)
    auto, given = (
        mimc.rates("zakai", (1, 1), 16, seed=1, problem={"k0": each, **keys})
        for each in ("auto", k0)
    )
    assert auto.indices == given.indices
    assert Zakai(k0="auto", **keys).index_warnings([(15, 0)]) == []


@pytest.mark.usefixtures("unchecked")
def test_auto_in_a_file_silences_the_warning_of_a_run(tmp_path):
    path = tmp_path / "config.toml"
    for k0, warned in (("2.5", True), ('"auto"', False)):
        path.write_text(f'tol = 3e-4\nseed = 1\n[problem]\nname = "zakai"\nrho = 0.4\nk0 = {k0}')
        result = mimc.run(path)
        assert any("past the bound" in warning for warning in result.warnings) is warned
    assert result.estimate == pytest.approx(Zakai().exact_value(), abs=4 * 3e-4)


@pytest.mark.usefixtures("unchecked")
def test_a_default_run_has_no_warning():
    assert mimc.run("zakai", seed=1).warnings == []


def test_the_warning_names_a_step_that_will_do():
    indices = [(0, 0), (7, 0), (3, 1)]
    (warning,) = Zakai(rho=0.6).index_warnings(indices)
    k0 = float(re.search(r"at most ([\d.]+)", warning)[1])
    assert Zakai(rho=0.6, k0=k0).index_warnings(indices) == []
    assert Zakai(rho=0.6, k0=1.1 * k0).index_warnings(indices)


def test_refining_h_and_k_together_needs_no_bound():
    assert Zakai(rho=0.6, k0=2.5).index_warnings([(level, level) for level in range(8)]) == []


def test_past_the_bound_variances_fall_slower_than_h_to_the_fourth():
    def fall(k0):
        problem = Zakai(scheme="compact", rho=0.6, T=1, x0=0, k0=k0)
        coarse, fine = (fourier.exact_moments(problem, (level, 0)).variance for level in (4, 5))
        return coarse / fine

    assert fall(0.5) < 4
    assert fall("auto") > 14


@pytest.mark.parametrize(
    "keys", [{"scheme": "explicit"}, {"rho": 0.8}, {"k0": "automatic"}, {"k0": 0.0}]
)
def test_a_k0_that_cannot_be_had_is_refused(keys):
    with pytest.raises(mimc.ConfigError, match=r'k0: .*"auto"'):
        Zakai(**{"k0": "auto"} | keys)

"""Published equations against their truths, and what is said of those that have no solution."""

from collections import Counter

import fuzz_equations
import numpy as np
import pytest
from equation_cases import EQUATIONS
from matplotlib.figure import Figure

import mimc_core as mimc
from mimc_spde import SPDE, Elliptic

pytestmark = pytest.mark.usefixtures("unchecked")

PRESETS = {
    "burgers": "spde-burgers",
    "two-species": "spde-two-species",
    "wave": "spde-wave",
    "flow-cell": "elliptic-flow-cell",
}


@pytest.mark.parametrize("name", EQUATIONS)
def test_known_answers(name):
    table = EQUATIONS[name]
    tol = np.array(table["tol"]) * (8 if name == "flow-cell" else 4)
    result = mimc.run(
        PRESETS.get(name) or {"problem": table["problem"]},
        tol=tol.tolist(),
        seed=1,
        backend="serial",
    )
    assert result.converged
    assert not result.warnings
    assert (np.abs(result.estimate - np.array(table["truth"])) < 3 * tol).all()


def test_quantities_are_drawn_against_time_and_a_field_as_a_map():
    def drawn(quantity):
        times = np.linspace(0, 0.1, 8)
        problem = SPDE(T=0.1, initial="sin(pi * x)", volatility=0, times=times, quantity=quantity)
        ax = mimc.plots.estimate(mimc.estimate(problem, 1e-3), ax=Figure().add_subplot())
        assert ax.get_xlabel() == "t"
        return ax, np.exp(-(np.pi**2) * times)

    ax, decay = drawn(["u(0.5)", "2 * u(0.5)^2"])
    assert [line.get_label() for line in ax.lines] == ["u(0.5)", "2 * u(0.5)^2"]
    assert np.array([line.get_ydata() for line in ax.lines]) == pytest.approx(
        np.array([decay, 2 * decay**2])
    )
    ax, decay = drawn("u")
    assert ax.get_ylabel() == "x"
    assert ax.collections[0].get_array()[32].tolist() == pytest.approx(decay)


SMOOTH = {"spectrum": "scalar"}
WAVE = {"u": {"drift": "v"}, "v": {"drift": "u_xx", "volatility": 1}}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"drift": "-2 * u_xx"}, "drift: .*ill-posed.*backward diffusion"),
        ({"drift": "u_xxxx"}, "drift: .*ill-posed"),
        ({"diffusion": "x - 0.5"}, "diffusion: it is negative in places"),
        ({"unknowns": WAVE | {"u": {"drift": "-v"}}}, "ill-posed"),
        ({"domain": [[0, 1]] * 2, "drift": "3 * u_xy", **SMOOTH}, "ill-posed"),
        ({"diffusion": 0.5, "volatility": "u_x", **SMOOTH}, r"volatility: .*s\^2 < 2 a"),
        ({"volatility": "0.1 * u_xx", **SMOOTH}, "volatility: .*ill-posed"),
        ({"volatility": "0.1 * u_x"}, "spectrum: the noise is too rough"),
        ({"drift": "u_x^2"}, "drift: .*too rough.*a derivative of u"),
        ({"drift": "u_x * u_x"}, "drift: .*too rough.*no products"),
        ({"diffusion": 0}, "quantity: .*too rough"),
        ({"quantity": "integral(u_x^2)"}, "quantity: .*too rough"),
        ({"quantity": "flux(left)"}, "quantity: .*too rough"),
        ({"unknowns": WAVE, "quantity": "v(0.5)"}, "quantity: .*v is then no function"),
        ({"unknowns": WAVE, "domain": [[0, 1]] * 2}, "too rough"),
        ({"diffusion": 0, "drift": "u_x", **SMOOTH}, "odd order cannot meet a condition"),
        ({"diffusion": 0, "drift": "u * u_x", "boundary": "periodic", **SMOOTH}, "shocks"),
        ({"drift": "laplacian(u_xxx)"}, "up to the order 4, and this has 5"),
        ({"drift": "u_y"}, "unknown name 'u_y'"),
        ({"unknowns": WAVE, "drift": "u"}, "drift: cannot stand beside"),
        ({"unknowns": {"u": {"drfit": 1}}}, "did you mean 'drift'"),
        ({"unknowns": {"x": {}}}, "unknowns.x: x already has a meaning"),
        ({"unknowns": {"u": {}, "u_x": {}}}, "name of a derivative"),
        ({"unknowns": {"u": {}, "v": {"boundary": "periodic"}}}, "periodic for all"),
        ({"boundary": {"left": "periodic"}}, "only be periodic together"),
        ({"boundary": {"top": "neumann"}}, "unknown name 'top'"),
        ({"boundary": {"left": 1}}, r"boundary.left: expected .*value = "),
        ({"boundary": {"left": {"flux": "u^4"}}}, "linear in it"),
        ({"boundary": {"left": {"flux": 1}}, "diffusion": 0}, "diffusion of u is 0"),
        ({"initial": "delta(x - 2)"}, "not inside"),
        ({"initial": "delta(x - 0.5)^2"}, "a point mass has no values"),
        ({"initial": "delta(x^2 - 0.5)"}, "delta takes one coordinate"),
        ({"times": [0.5, 0.2]}, "times: expected a rising list"),
        ({"times": [2]}, "from 0 to T = 1"),
        ({"quantity": "flux(top)"}, r"there is no flux\(top\)"),
        ({"quantity": "d_dx(step(u))"}, "step has no derivative"),
        ({"field": {"covariance": "exponential"}}, "field: neither"),
        (
            {"drift": lambda u: u.mean(axis=1, keepdims=True) - u},
            "drift: .*mixes samples.*last axis",
        ),
        (
            {"quantity": lambda u: (u - u.mean(axis=0))[:, 0]},
            "quantity: .*mixes samples.*first axis",
        ),
    ],
)
def test_what_has_no_answer_is_refused_with_the_reason(options, words):
    with pytest.raises(mimc.ConfigError, match=words):
        SPDE(**options)


@pytest.mark.parametrize(
    "options",
    [
        {"drift": "-u * u_x"},
        {"drift": "u_x^2", "spectrum": "n^-2"},
        {"diffusion": 0, "drift": "laplacian(u^3 - u) - u_xxxx", "quantity": "integral(u_x^2)"},
        {"diffusion": 0.5, "volatility": "0.99 * u_x", **SMOOTH},
        {"unknowns": WAVE, "quantity": "integral(v * x)"},
        {"drift": lambda u: u.mean(axis=0, keepdims=True) - u},
    ],
)
def test_their_neighbours_with_an_answer_are_solved(options):
    problem = SPDE(T=0.1, cells=4, steps=8, **options)
    assert np.isfinite(problem.sample([(1, 0)], mimc.Noise(2))).all()


def test_a_coefficient_that_mixes_samples_is_refused():
    with pytest.raises(mimc.ConfigError, match="coefficient: the function mixes samples"):
        Elliptic(coefficient=lambda Y: np.exp(Y - Y.mean()), inputs={"Y": "normal"})


def test_drawn_formulas_give_numbers_or_reasons():
    outcomes = Counter(fuzz_equations.outcome(number) for number in range(50))
    for kind in ("SPDE", "Elliptic"):
        assert min(outcomes[kind, "solved"], outcomes[kind, "refused"]) >= 3

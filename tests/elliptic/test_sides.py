"""Values and fluxes on the sides, and quantities that have fluxes, derivatives and the field."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mimc_core as mimc
from mimc_spde import Elliptic, GaussianField
from mimc_spde.elliptic import solver
from mimc_spde.sides import SIDES

pytestmark = pytest.mark.usefixtures("unchecked")

ROUGH = {"covariance": "exponential", "length": 0.3}


@pytest.mark.parametrize("kinds", ["vf", "rr", "vvvv", "fvrv", "rfvf", "vrfvvr"])
def test_a_manufactured_solution_and_its_fluxes_are_of_second_order(kinds):
    # With s the sum of the coordinates, u = sin(s) and a = exp(s).
    axes = len(kinds) // 2
    s = " + ".join(["x", "y", "x3"][:axes])
    sides = {}
    for at, kind in enumerate(kinds):
        flux = f"{(-1) ** at} * exp({s}) * cos({s})"
        robin = f"{flux} + (1 + x) * (u - sin({s}))"
        sides[SIDES[at]] = {"v": {"value": f"sin({s})"}, "f": {"flux": flux}, "r": {"flux": robin}}[
            kind
        ]
    problem = Elliptic(
        domain=[[0, 1]] * axes,
        coefficient=f"exp({s})",
        source=f"{axes} * exp({s}) * (sin({s}) - cos({s}))",
        boundary=sides,
        quantity=["flux(left)", "flux(right)", "integral(u)", "integral(d_dx(x * u))"],
        cells=8,
    )
    across, mean = (np.expm1(1 + 1j) / (1 + 1j)) ** (axes - 1), np.expm1(1j) / 1j
    exact = [across.real, -(np.exp(1 + 1j) * across).real, (mean**axes).imag]
    exact.append((np.exp(1j) * mean ** (axes - 1)).imag)
    coarse, fine = (
        np.abs(problem.sample([(n,) * axes], mimc.Noise(1))[0, 0] - exact).max() for n in (0, 2)
    )
    assert fine < min(coarse / 10, 4e-3)


@settings(max_examples=8)
@given(
    st.lists(
        st.sampled_from([{"value": "x * y"}, {"flux": "y"}, {"flux": "3 * u - x"}, "neumann"]),
        min_size=3,
        max_size=3,
    ),
    st.integers(2, 9),
)
def test_the_fluxes_add_up_to_the_source_under_both_solvers(others, cells):
    problem = Elliptic(
        domain=[[0, 1], [0, 3]],
        coefficient="exp(z)",
        field=ROUGH,
        terms="all",
        source="1 + 4 * (x < 0.3) + 2 * delta(x - 0.4) * delta(y - 1)",
        boundary=dict(zip(SIDES[1:4], others, strict=True)),
        quantity=[f"flux({side})" for side in SIDES[:4]],
        cells=[cells, 7],
    )
    found = []
    for widest_band in (1, 1000):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(solver, "WIDEST_BAND", widest_band)
            found.append(problem.sample([(1, 0)], mimc.Noise(2))[0])
    assert found[0] == pytest.approx(found[1], abs=1e-8)
    assert found[0].sum(axis=1) == pytest.approx(3 + 3.6 + 2, abs=1e-4)


def test_a_quantity_reads_the_field_of_its_sample():
    """The flux through a rod is one over the integral of 1 / a, and equals the energy."""
    problem = Elliptic(
        domain=[0, 1],
        coefficient="exp(z)",
        field={"covariance": "gaussian", "length": 0.3},
        source=0,
        boundary={"left": {"value": 1}},
        quantity=[
            "flux(right)",
            "1 / integral(exp(-z))",
            "integral(exp(z) * u_x^2)",
            "-exp(z(0.4)) * u_x(0.4)",
        ],
    )
    (values,) = problem.sample([(7, 0)], mimc.Noise(5, seed=1))
    assert np.ptp(values[:, 0]) > 0.3
    assert values == pytest.approx(values[:, [0] * 4], rel=1e-3)


@pytest.mark.parametrize("separable", [False, True])
def test_a_separable_covariance_is_the_product_of_the_axes(separable):
    field = GaussianField(
        domain=[[0, 1], [0, 1]], covariance="exponential", length=[1, 2], separable=separable
    )
    correlation = math.exp(-0.75 if separable else -math.hypot(0.5, 0.25))
    on_grid = field.circulant(mimc.Noise(20_000, seed=1), 2)
    expanded = field.karhunen_loeve(mimc.Noise(20_000, seed=1), 32).on_grid([[0, 0.5]] * 2)
    for z in (on_grid, expanded):
        assert np.mean(z[:, 0, 1] * z[:, 1, 0]) == pytest.approx(
            correlation, abs=4 * 1.15 / math.sqrt(20_000)
        )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"boundary": "neumann"}, "only up to a constant"),
        ({"boundary": "periodic"}, "boundary: unknown name 'periodic'"),
        (
            {
                "domain": [0, 1],
                "boundary": {"left": {"value": 1}, "right": "neumann"},
                "boundary_value": 1,
            },
            "no side takes it",
        ),
        ({"boundary": {"left": {"value": "u"}}}, "boundary.left.value: unknown name 'u'"),
        ({"quantity": "time_mean(u)"}, "unknown name 'time_mean'"),
        ({"source": "z", "field": ROUGH, "quantity": "d_dx(z * u)"}, "z has no derivative"),
        (
            {"source": "z", "field": ROUGH | {"separable": "yes"}},
            "separable: expected true or false",
        ),
    ],
)
def test_bad_input_is_refused_by_name(options, words):
    with pytest.raises(mimc.ConfigError, match=words):
        Elliptic(**options)


def test_a_flux_of_the_wrong_sign_is_explained():
    with pytest.raises(mimc.SamplerError, match="The flux is outward"):
        mimc.estimate(Elliptic(boundary={"left": {"flux": "1 - u"}}), 0.1, backend="serial")

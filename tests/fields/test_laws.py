"""Both methods give the covariance that was asked for."""

import math

import gstools
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from mimc_core import Noise, SobolNoise
from mimc_spde.fields import GaussianField

DOMAIN = np.array([[0, 1], [-1, 0.5], [2, 2.5]])
LENGTHS = np.array([0.4, 0.6, 0.25])
FORMULAS = {
    "matern": lambda r: (1 + 5**0.5 * r + 5 * r * r / 3) * np.exp(-(5**0.5) * r),
    "exponential": lambda r: np.exp(-r),
    "gaussian": lambda r: np.exp(-r * r / 2),
    "function": lambda r: (1 + r * r) ** -3.0,
}
each_field = pytest.mark.parametrize(
    ("name", "axes"), [(name, axes) for name in FORMULAS for axes in (1, 2, 3)]
)


def make(name, axes):
    return GaussianField(
        domain=DOMAIN[:axes],
        covariance=FORMULAS[name] if name == "function" else name,
        smoothness=2.5 if name == "matern" else None,
        length=LENGTHS[:axes],
        variance=2,
        mean=-1,
    )


def formula(name, points):
    scaled = points / LENGTHS[: points.shape[1]]
    return 2 * FORMULAS[name](np.linalg.norm(scaled[:, None] - scaled, axis=2))


def listed(axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def vertices(cells):
    return [np.linspace(*ends, n + 1) for ends, n in zip(DOMAIN, cells, strict=False)]


def scattered(axes):
    return np.random.default_rng(1).uniform(*DOMAIN[:axes].T, size=(20, axes))


class Unit(Noise):
    """Sample i has a 1 as its i-th normal, and zeros otherwise: it shows a linear map's row i."""

    def __init__(self, size):
        super().__init__(size)
        self.used = 0

    def normal(self, d):
        self.used += d
        return np.eye(self.size, d, d - self.used)

    def brownian(self, steps, T, paths):
        return np.empty((self.size, steps, paths))


def circulant_map(field, cells):
    field.circulant(counter := Unit(1), cells)
    return field.circulant(Unit(counter.used), cells).reshape(counter.used, -1) - field.mean


def assert_sampled(values, covariance, left_out=0.0):
    """Five standard errors, as some thousands of entries are compared."""
    values = values.reshape(len(values), -1) + 1
    variances = covariance.diagonal()
    assert (np.abs(values.mean(axis=0)) < 5 * np.sqrt(variances / len(values))).all()
    errors = np.sqrt((np.outer(variances, variances) + covariance**2) / len(values))
    assert (np.abs(values.T @ values / len(values) - covariance) < 5 * errors + left_out).all()


@each_field
def test_the_expansion_lacks_just_the_variance_that_it_reports(name, axes):
    field = make(name, axes)
    nodes, weights = np.polynomial.legendre.leggauss((300, 50, 20)[axes - 1])
    gauss = [low + (high - low) * (nodes + 1) / 2 for low, high in DOMAIN[:axes]]
    weights = listed([weights / 2] * axes).prod(axis=1)
    points = np.concatenate([scattered(axes), listed(vertices([2] * axes))])
    z, largest = field.karhunen_loeve(Unit(32), 32), []
    for terms in (2, 32):
        rows = z.on_grid(gauss, terms).reshape(32, -1) + 1
        kept = (rows**2 @ weights).sum() / 2
        assert 1 - kept == pytest.approx(field.missing_variance(terms), abs=1e-10)
        rows = z.at(points, terms) + 1
        remainder = formula(name, points) - rows.T @ rows
        assert np.linalg.eigvalsh(remainder)[0] > -2e-3 * remainder.max() - 1e-9
        largest.append(remainder.max())
    assert largest[1] < largest[0]


@each_field
def test_sampled_covariance_of_the_expansion_on_nested_grids_and_at_points(name, axes):
    field, terms = make(name, axes), 32
    z = field.karhunen_loeve(Noise(4000, seed=2), terms)
    fine, coarse = vertices([4, 2, 2][:axes]), vertices([2, 1, 2][:axes])
    on_fine = z.on_grid(fine)
    strides = (slice(None, None, 2), slice(None, None, 2), slice(None))[:axes]
    np.testing.assert_allclose(z.on_grid(coarse), on_fine[:, *strides], atol=1e-12)
    values = np.hstack([on_fine.reshape(4000, -1), z.at(scattered(axes))])
    points = np.concatenate([listed(fine), scattered(axes)])
    # What the truncation leaves out is a covariance, so its diagonal bounds its other entries.
    lacking = np.diagonal(formula(name, points)) - (
        (field.karhunen_loeve(Unit(terms), terms).at(points) + 1) ** 2
    ).sum(axis=0)
    assert lacking[-20:].mean() < 2 * 2 * field.missing_variance(terms) + 1e-9
    assert_sampled(values, formula(name, points), np.sqrt(np.abs(np.outer(lacking, lacking))))


@each_field
def test_circulant_covariance_is_exact_and_so_is_sampled(name, axes):
    field, cells = make(name, axes), [(24,), (6, 4), (2, 2, 1)][axes - 1]
    covariance = formula(name, listed(vertices(cells)))
    rows = circulant_map(field, cells)
    np.testing.assert_allclose(rows.T @ rows, covariance, rtol=0, atol=4e-10)
    values = field.circulant(Noise(1000, seed=3), cells)
    assert values.shape == (1000, *(n + 1 for n in cells))
    assert_sampled(values, covariance)


@settings(max_examples=15)
@given(st.sampled_from([0.5, 1.5]), st.floats(0.02, 3), st.integers(1, 40))
def test_any_embedding_on_a_line_is_exact(smoothness, length, cells):
    rows = circulant_map(GaussianField(smoothness=smoothness, length=length), cells)
    x = np.linspace(0, 1, cells + 1)
    s = math.sqrt(2 * smoothness) * np.abs(x[:, None] - x) / length
    expected = (1 + (smoothness - 0.5) * s) * np.exp(-s)
    np.testing.assert_allclose(rows.T @ rows, expected, rtol=0, atol=2e-10)


def test_exponential_eigenvalues_are_the_known_ones_through_two_stages():
    length, terms = 0.4, 400

    def frequency(k):
        return brentq(lambda w: w + 2 * math.atan(w * length) - k * math.pi, 0, k * math.pi)

    exact = [2 * length / (1 + (length * frequency(k + 1)) ** 2) for k in range(terms)]
    field = make("exponential", 1)
    missing = np.array([field.missing_variance(k) for k in range(terms + 1)])
    np.testing.assert_allclose(-np.diff(missing)[:100], exact[:100], rtol=1e-4)
    np.testing.assert_allclose(missing[1:], 1 - np.cumsum(exact), rtol=1e-4)


@pytest.mark.parametrize(
    ("name", "axes", "terms", "error"),
    [("matern", 2, 600, 1e-4), ("gaussian", 2, 300, 1e-9), ("gaussian", 3, 1500, 1e-7)],
)
def test_the_expansion_converges_to_the_formula(name, axes, terms, error):
    points = np.concatenate([scattered(axes), listed(vertices([1] * axes))])
    rows = make(name, axes).karhunen_loeve(Unit(terms), terms).at(points) + 1
    assert np.abs(rows.T @ rows - formula(name, points)).max() < error


def test_a_gstools_model_keeps_its_variance_and_anisotropy():
    model = gstools.Gaussian(dim=2, var=3, len_scale=[0.5, 1.5])
    field = GaussianField(domain=DOMAIN[:2], covariance=model)
    points = listed(vertices([3, 2]))
    expected = model.cov_spatial((points[:, None] - points).reshape(-1, 2).T).reshape(12, 12)
    model.var = 100  # the field is not changed by this
    for rows in (circulant_map(field, [3, 2]), field.karhunen_loeve(Unit(150), 150).at(points)):
        np.testing.assert_allclose(rows.T @ rows, expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize("method", ["karhunen_loeve", "circulant"])
def test_sobol_points_gain(method):
    field, noise = make("exponential", 2), SobolNoise(16 * 256, seed=1)
    if method == "circulant":
        values = field.circulant(noise, 8)
    else:
        values = field.karhunen_loeve(noise, 64).on_grid(vertices([8, 8]))
    averages = (values**2).mean(axis=(1, 2)).reshape(256, 16)
    # Without a gain the ratio is 15 / chi^2 with 15 degrees of freedom, above 4 once in 600.
    assert averages.var() / 256 / averages.mean(axis=0).var(ddof=1) > 4

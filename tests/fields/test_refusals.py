"""Bad input gets its cause and the way out."""

import math

import gstools
import numpy as np
import pytest

from mimc_core import ConfigError, Noise
from mimc_spde.fields import GaussianField, circulant, expansion

SQUARE = [[0, 1], [0, 1]]


class ScikitLearnKernel:
    """What matters here of `sklearn.gaussian_process.kernels.RBF`."""

    def is_stationary(self):
        return True

    def __call__(self, X, Y=None):
        return np.ones((len(np.atleast_2d(X)),) * 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"domain": [[0, 1]] * 4}, "domain: .* up to 3"),
        ({"covariance": "mattern"}, "did you mean 'matern'"),
        ({"covariance": "matern"}, "smoothness: expected a number"),
        ({"covariance": "matern", "smoothness": 200}, '"gaussian"'),
        ({"smoothness": 2}, "smoothness: only"),
        ({"length": 0}, "length: expected a positive"),
        ({"length": [1, 2, 3]}, "one for each of 2 axes"),
        ({"variance": -1}, "variance: expected a positive"),
        ({"mean": math.nan}, "mean: expected a finite"),
        ({"covariance": 3}, "a function of distance"),
        ({"covariance": lambda r: 1.0}, "a real number for each distance"),
        ({"covariance": lambda r: 1 - np.exp(-r)}, "variogram"),
        ({"covariance": lambda r: np.where(r > 0, 1, np.nan)}, "nan at the distance 0"),
        ({"covariance": lambda r: np.exp(-r) + 0.1 * (r == 0)}, "nugget"),
        ({"covariance": lambda r: 1.0 * (r < 0.3)}, "not positive definite in 2-D"),
        ({"covariance": lambda r: np.exp(-(r**2.1))}, "not positive definite"),
        ({"covariance": lambda r: np.maximum(1 - 30 * r, 0)}, "not positive definite"),
        ({"covariance": gstools.Gaussian(dim=3)}, "dim=3, but the domain has 2"),
        ({"covariance": gstools.Gaussian(dim=2, nugget=0.1)}, "nugget=0"),
        ({"covariance": gstools.Gaussian(dim=2, anis=0.5, angles=1)}, "rotated"),
        ({"covariance": gstools.Gaussian(latlon=True)}, "sphere"),
        ({"covariance": gstools.Gaussian(dim=2, anis=0.5).covariance}, "the model itself"),
        ({"covariance": gstools.SRF(gstools.Gaussian(dim=2))}, "Pass its `model`"),
        ({"covariance": lambda x, y: np.exp(-abs(x - y))}, "two points"),
        ({"covariance": ScikitLearnKernel()}, "scikit-learn kernel .* function of distance"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ConfigError, match=message):
        GaussianField(**{"domain": SQUARE, "covariance": "exponential"} | options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda field, z: z.at([[0.5, 1.01]]), "1.01 on axis 2 lies outside"),
        (lambda field, z: z.at([[math.nan, 1]]), "nan on axis 1"),
        (lambda field, z: z.at(np.zeros((2, 5))), r"shape \(n, 2\).* \(2, 5\)"),
        (lambda field, z: z.on_grid([[0, 1]]), "each of the field's 2 axes"),
        (lambda field, z: z.at([[0, 0]], terms=5), "only 4 were drawn"),
        (lambda field, z: field.missing_variance(-1), "terms: expected a whole number"),
        (lambda field, z: field.circulant(Noise(1), [4, 0]), "cells: expected a whole number"),
        (lambda field, z: field.circulant(Noise(1), 10**5), "too fine"),
        (lambda field, z: field.karhunen_loeve(np.random.default_rng(1), 4), "mimc.Noise"),
    ],
)
@pytest.mark.usefixtures("unchecked")
def test_bad_calls(call, message):
    field = GaussianField(domain=SQUARE, covariance="gaussian", length=0.3)
    with pytest.raises(ConfigError, match=message):
        call(field, field.karhunen_loeve(Noise(2), 4))


def test_a_function_of_one_number_serves():
    scalar = GaussianField(covariance=lambda r: 4 * math.exp(-r)).circulant(Noise(2), 8)
    named = GaussianField(covariance="exponential", variance=4).circulant(Noise(2), 8)
    np.testing.assert_allclose(scalar, named, rtol=0, atol=1e-12)


def test_an_embedding_that_padding_cannot_mend(monkeypatch):
    monkeypatch.setattr(circulant, "MOST_POINTS", 2**12)
    field = GaussianField(domain=SQUARE, covariance="gaussian", length=20)
    with pytest.raises(ConfigError, match=r"negative eigenvalues still .* `karhunen_loeve`"):
        field.circulant(Noise(1), 8)


def test_the_last_stage_gives_all_its_terms_and_no_more(monkeypatch):
    monkeypatch.setattr(expansion, "BASIS_SIZES", ((16, 32),))
    field = GaussianField(covariance="exponential", length=0.77)
    assert field.missing_variance(32) < field.missing_variance(31) < field.missing_variance(16)
    with pytest.raises(ConfigError, match=r"at most 32 terms.* `circulant`"):
        field.karhunen_loeve(Noise(1), 64)

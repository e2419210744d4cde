"""The linear solvers, against SciPy's sparse solver and against closed forms."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve

import mimc_core as mimc
from mimc_spde.box import Mesh
from mimc_spde.elliptic import solver
from mimc_spde.elliptic.solution import NodalSolution


def unit_mesh(cells):
    return Mesh(((0.0, 1.0),) * len(cells), cells)


def solve(mesh, a, f=1.0, g=0.0):
    return solver.solve(mesh, a, np.array(f, ndmin=a.ndim), np.array(g, ndmin=a.ndim))


def plain_solution(mesh, a, f, g):
    """One sample, assembled element by element."""
    numbers = np.arange(g.size).reshape(g.shape)
    corners = list(itertools.product((0, 1), repeat=a.ndim))
    at = {
        corner: numbers[*(slice(k, k + n) for k, n in zip(corner, a.shape, strict=True))].ravel()
        for corner in corners
    }
    matrix, load = sparse.csr_array((g.size, g.size)), np.zeros(g.size)
    for corner in corners:
        load[at[corner]] += f.ravel()
        for axis, width in enumerate(mesh.widths):
            other = (*corner[:axis], 1 - corner[axis], *corner[axis + 1 :])
            for column, sign in ((corner, 2), (other, -2)):
                entries = sign * a.ravel() / width**2, (at[corner], at[column])
                matrix = matrix + sparse.csr_array(entries, shape=matrix.shape)
    free = numbers[(slice(1, -1),) * a.ndim].ravel()
    u = g.flatten()
    u[free] = 0
    u[free] = spsolve(matrix[free][:, free].tocsc(), (load - matrix @ u)[free])
    return u.reshape(g.shape)


def rough(cells, deviation, size=1):
    z = np.random.default_rng(1).normal(size=(size, *cells))
    z = z + 4 * ndimage.uniform_filter(z, [1, *[5] * len(cells)])
    return np.exp(deviation * z / z.std())


@settings(max_examples=40)
@given(
    axes=st.lists(st.tuples(st.integers(2, 13), st.floats(0.1, 10)), min_size=1, max_size=3),
    widest_band=st.sampled_from([1, 1000]),
    seed=st.integers(0, 100),
)
def test_both_solvers_agree_with_scipy_on_any_mesh(axes, widest_band, seed):
    mesh = Mesh(tuple((-1.0, length - 1) for _, length in axes), tuple(n for n, _ in axes))
    rng = np.random.default_rng(seed)
    a, f = rng.lognormal(size=(2, *mesh.cells)), rng.normal(size=(2, *mesh.cells))
    g = rng.normal(size=(2, *(n + 1 for n in mesh.cells)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(solver, "WIDEST_BAND", widest_band)
        found = solve(mesh, a, f, g)
    for u, *given_ in zip(found, a, f, g, strict=True):
        assert u == pytest.approx(plain_solution(mesh, *given_), abs=1e-9 * abs(u).max())


@pytest.mark.parametrize(
    "cells", [(4, 4, 1024), (8, 256, 8), (48, 48, 4), (4, 4096), (32, 512), (45, 75), (16, 16, 16)]
)
def test_flat_cells_and_high_contrast_take_few_steps(cells, monkeypatch):
    monkeypatch.setattr(solver, "MOST_STEPS", 80)
    mesh, a = unit_mesh(cells), rough(cells, deviation=2.5)
    assert a.max() / a.min() > 1e7
    (u,) = solve(mesh, a)
    expected = plain_solution(mesh, a[0], np.ones(cells), np.zeros(u.shape))
    assert abs(u - expected).max() < 1e-8 * u.max()


def test_the_steps_do_not_grow_with_the_mesh(monkeypatch):
    monkeypatch.setattr(solver, "MOST_STEPS", 16)
    u = solve(unit_mesh((512, 512)), np.ones((1, 512, 512)))
    assert u[0, 256, 256] == pytest.approx(0.0736713533, abs=3e-7)  # from the sine series


def test_a_long_mesh_with_a_huge_contrast_loses_no_digits():
    a = rough((2**16,), deviation=10)
    u = solve(unit_mesh(a.shape[1:]), a, 0.0, [[0.0] * a.size + [1.0]])
    resistance = np.cumsum(1 / a[0])
    assert u[0, 1:] == pytest.approx(resistance / resistance[-1], rel=1e-11, abs=0)


@pytest.mark.parametrize("cells", [(7,), (4, 6, 4), (32, 32)])
def test_a_sample_does_not_depend_on_its_batch(cells):
    mesh, a = unit_mesh(cells), rough(cells, deviation=1, size=70)
    together = solve(mesh, a)
    for sample in (0, 37, 69):
        assert np.array_equal(solve(mesh, a[sample : sample + 1])[0], together[sample])


@pytest.mark.parametrize("cells", [(8, 8), (32, 32)])
@pytest.mark.parametrize(("unit", "load"), [(1e-200, 1e-190), (1e200, 1e190), (1.0, 0.0)])
def test_units_do_not_matter(cells, unit, load):
    mesh, a = unit_mesh(cells), rough(cells, deviation=1)
    expected = solve(mesh, a) * (load / unit)
    assert solve(mesh, unit * a, load) == pytest.approx(expected, rel=1e-9, abs=0)


def test_a_solve_that_does_not_converge_is_an_error(monkeypatch):
    monkeypatch.setattr(solver, "MOST_STEPS", 3)
    with pytest.raises(mimc.SamplerError, match=r"did not converge.*contrast"):
        solve(unit_mesh((32, 32)), rough((32, 32), deviation=2))


def test_interpolation_is_exact_for_cubics():
    mesh = Mesh(((-1.0, 2.0), (0.0, 1.0)), (5, 2))

    def polynomial(axes):
        x, y = np.ix_(*axes)
        return ((x**3 - x) * (1 + y**2))[np.newaxis]

    axes = [np.array([-1, -0.9, 0.33, 1.99, 2]), np.array([0, 0.2, 1])]
    found = NodalSolution(mesh, polynomial(mesh.nodes)).on_grid("u", axes)
    assert found == pytest.approx(polynomial(axes), abs=1e-13)

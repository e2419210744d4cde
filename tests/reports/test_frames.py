import sys

import numpy as np
import pytest

import mimc_core as mimc

pytestmark = pytest.mark.usefixtures("unchecked")

X, PLATE = np.array([0.0, 0.5, 1.0]), np.arange(6.0).reshape(3, 2)


def constant(value, **declarations):
    def solve(index, noise):
        noise.normal(1)
        return value

    sampler = mimc.model(solve, vectorized=False, last_levels=0, **declarations)
    return mimc.run(sampler, samples=[2], seed=1)


def test_named_outputs_label_the_rows_and_the_axis():
    result = constant([3.0, 4.0], output_names=["lift", "drag"])
    frame = result.to_pandas()
    assert list(frame) == ["estimate", "rmse", "bias", "std_error"]
    assert frame.estimate["drag"] == result.to_xarray().estimate.sel(output="drag") == 4


def test_a_lone_number_has_one_row_and_no_axis():
    result = constant(2.0)
    assert result.to_pandas().estimate.tolist() == [float(result.to_xarray().estimate)] == [2]


def test_arrays_share_only_the_axes_that_are_the_same():
    outputs = {"u": X**2, "plate": PLATE, "v": X[:2], "peak": 7.0}
    coordinates = {"u": {"x": X}, "plate": {"x": X, "y": [5, 6]}, "v": {"x": X[1:]}}
    data = constant(outputs, coordinates=coordinates).to_xarray()
    assert (data.plate.dims, data.u_rmse.dims, data.v.dims) == (("x", "y"), ("x",), ("v_x",))
    assert (data.plate.sel(x=0.5, y=6), data.u.sel(x=0.5), data.peak) == (3, 0.25, 7)


def test_a_missing_library_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(mimc.MimcError, match="pip install xarray"):
        constant(2.0).to_xarray()

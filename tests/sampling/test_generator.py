"""The generator and the inverse normal, against published and library values."""

import os
import platform
import subprocess
import sys

import numpy as np
import pytest
from scipy.special import ndtri

from mimc_core.sampling import SAMPLINGS
from mimc_core.sampling.normal_kernel import normal_quantiles, open_uniform
from mimc_core.sampling.philox_kernel import philox

# Key, counter and result of the known-answer tests of Random123, as 32-bit words.
KNOWN_ANSWERS = [
    ([0] * 2, [0] * 4, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
    ([2**32 - 1] * 2, [2**32 - 1] * 4, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
    (
        [0xA4093822, 0x299F31D0],
        [0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344],
        [0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1],
    ),
]


def joined(words):
    return tuple(np.array(words, "<u4").view("<u8"))


@pytest.mark.parametrize(("key", "counter", "result"), KNOWN_ANSWERS)
def test_philox_gives_the_published_answers(key, counter, result):
    assert philox(*joined(key), *joined(counter)) == joined(result)


def test_the_extreme_bits_stay_inside_the_interval():
    assert open_uniform(np.uint64(0)) == 2.0**-53
    assert open_uniform(np.uint64(2**64 - 1)) == 1 - 2.0**-53


def test_quantiles_are_accurate_out_to_the_extreme_uniforms():
    small = 2.0 ** -np.linspace(1, 53, 20_000)
    u = np.concatenate([small, 1 - small, np.linspace(0, 1, 20_000)[1:-1], 0.5 + small[1:]])
    z = np.empty_like(u)
    normal_quantiles(u, 1.0, z, np.empty_like(u))
    np.testing.assert_allclose(z, ndtri(u), rtol=3e-15)


def test_a_processor_without_wide_vectors_gives_the_same_numbers(tmp_path):
    script = """
import sys
import numpy as np
from mimc_core.sampling import SAMPLINGS
np.save(sys.argv[1], [sampling(99, 1).brownian(37, 1.0) for sampling in SAMPLINGS.values()])
assert "scipy.stats" not in sys.modules
"""
    plain = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    path = tmp_path / "paths.npy"
    subprocess.run([sys.executable, "-c", script, path], env=os.environ | plain, check=True)
    here = [sampling(99, 1).brownian(37, 1.0) for sampling in SAMPLINGS.values()]
    np.testing.assert_allclose(np.load(path), here, rtol=0, atol=1e-14)


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="it reads x86 code")
@pytest.mark.parametrize("processor", ["skylake", "znver1"])
def test_the_quantiles_polynomial_is_vectorised_for(processor):
    script = """
import re, numba
from mimc_core.sampling.normal_kernel import _QUANTILE, _central_quantile

@numba.njit("void(float64[::1])")
def loop(x):
    for i in range(x.size):
        x[i] = _central_quantile(x[i], x[i])

(code,) = loop.inspect_asm().values()
assert len(re.findall(r"vfmadd[0-9]+pd", code)) >= len(_QUANTILE) - 1
"""
    target = {"NUMBA_CPU_NAME": processor, "NUMBA_CPU_FEATURES": "+avx2,+fma"}
    subprocess.run([sys.executable, "-c", script], env=os.environ | target, check=True)

import math
import re
import socket
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
import umbridge
from scipy import stats
from support import umbridge_server
from support.cli import mimc_command

import mimc_core as mimc
from mimc_core.config.jobs import make_job
from mimc_kit.distributions import read_block
from mimc_umbridge import UMBridge
from mimc_umbridge.inputs import block_widths

ROOT = Path(__file__).parents[2]
NORMAL = {"distribution": "normal"}
CONFIG = """
tol = 0.02
seed = 1
cost = {name = "geometric", rates = [1]}

[problem]
name = "umbridge"
config = {sigma = 0.2}
inputs = [
    {distribution = "lognormal", sigma = "0.1", size = 1},
    {Distribution = "Uniform", low = 0.2, high = 0.4},
    {distribution = "brownian", T = 1},
]
"""


@contextmanager
def served(*script):
    command = [sys.executable, umbridge_server.__file__, *script]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, **pipes) as server:
        address = f"http://127.0.0.1:{int(server.stdout.readline())}"
        assert umbridge.supported_models(address)
        connections = psutil.Process(server.pid).net_connections()
        assert {connection.laddr.ip for connection in connections} == {"127.0.0.1"}
        yield address


@pytest.fixture(scope="module", autouse=True)
def without_a_proxy():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("no_proxy", "127.0.0.1")
        yield


@pytest.fixture(scope="module")
def url():
    with served() as address:
        yield address


@pytest.fixture
def dead_url():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{unused.getsockname()[1]}"


@pytest.mark.usefixtures("unchecked")
def test_a_served_model_gives_its_known_mean(url, tmp_path):
    (path := tmp_path / "model.toml").write_text(CONFIG)
    outcome = mimc_command("run", path, f"--set=problem.url={url}", "--json")
    result = outcome.json()
    truth = math.exp(0.1**2 / 2) * (math.exp(0.4) - math.exp(0.2)) / 0.2
    assert outcome.status == 0
    assert abs(result["estimate"] - truth) < 3 * 0.02
    # Only coupled increments make the differences this much steadier than the values.
    assert result["indices"][2]["variance"] < result["indices"][0]["variance"] / 20
    assert make_job(result["config"], {}).config == result["config"]


@pytest.mark.parametrize(
    ("key", "config"), [("level", {"level": [3, 1]}), (("space", "time"), {"space": 3, "time": 1})]
)
def test_it_gets_what_the_protocols_own_client_gets(url, key, config):
    inputs = [NORMAL | {"size": 2, "mean": 5}, {"distribution": "constant", "value": 7}, NORMAL]
    sampler = UMBridge(url=url, model="echo", ndim=2, index_key=key, first_level=1, inputs=inputs)
    values = sampler.sample([(2, 0), (1, 0)], mimc.Noise(2, seed=1))
    noise = mimc.Noise(2, seed=1)
    pair, last = 5 + noise.normal(2)[1], noise.normal(1)[1]
    levels, echoed = umbridge.HTTPModel(url, "echo")([[*pair.tolist(), 7], last.tolist()], config)
    assert values[0, 1].tolist() == levels + echoed
    assert values[1, 1].tolist() == [2, 1, *echoed]


@pytest.mark.parametrize(
    ("table", "law"),
    [
        (NORMAL | {"mean": 1, "std": 2}, stats.norm(1, 2)),
        ({"distribution": "lognormal", "mu": 1, "sigma": 0.5}, stats.lognorm(0.5, scale=math.e)),
        ({"distribution": "uniform", "low": -1, "high": 3}, stats.uniform(-1, 4)),
        ({"distribution": "brownian", "T": 8}, stats.norm(0, 2)),
        ({"distribution": "Beta", "a": 2, "b": "5", "loc": 1}, stats.beta(2, 5, 1)),
        ({"distribution": stats.triang(0.3)}, stats.triang(0.3)),
        ({"distribution": SimpleNamespace(icdf=np.sqrt)}, stats.beta(2, 1)),
    ],
)
def test_inputs_have_their_law_and_are_shared_between_sizes(table, law):
    fine, coarse = read_block(table, "").draw(mimc.Noise(5000, seed=1), [4, 2])
    assert stats.kstest(coarse.ravel(), law.cdf).pvalue > 1e-3
    summed = table["distribution"] == "brownian"
    assert np.array_equal(coarse, fine[:, ::2] + fine[:, 1::2] if summed else fine[:, :2])


@pytest.mark.parametrize(
    ("stated", "sizes", "widths"),
    [
        ([1, None, None], [3, 8], [1, 2, 8]),
        ([2, None], [2, 8], [2, 8]),
        ([None], [2, 8], None),
        ([3], [2, 1], None),
        ([2, 1], [2], None),
    ],
)
def test_blocks_fill_the_models_vectors(stated, sizes, widths):
    blocks = [read_block(NORMAL | ({"size": size} if size else {}), "") for size in stated]
    assert block_widths(blocks, sizes) == widths


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"model": "slow", "timeout": 0.5}, mimc.SamplerError, r"no answer in 0.5 s.*\.timeout"),
        ({"model": "raising"}, mimc.SamplerError, r"(?s)500.*server's log.*index \(0,\).*sample\("),
        ({"model": "throwing"}, mimc.SamplerError, "failed with 'no convergence'"),
        ({"model": "field", "outputs": [1]}, mimc.ConfigError, r"outputs: .*\[1, 1\] at the coa"),
        ({"model": "field"}, mimc.ConfigError, "problem.outputs: .*Choose them by vector"),
        ({"model": "field", "outputs": [{"vector": 2}]}, mimc.ConfigError, r"sizes \[1, 1\]"),
        ({"model": "misshapen"}, mimc.SamplerError, "InvalidOutput: Output vector 0"),
        ({"model": "nan"}, mimc.SamplerError, "returned nan for sample 0"),
        ({"model": "mute"}, mimc.ConfigError, "problem.model: .*does not support Evaluate"),
        ({"model": "foward"}, mimc.ConfigError, "problem.model: .*did you mean 'forward'"),
        ({}, mimc.ConfigError, r"problem.inputs: .*vectors of sizes \[2, 1\]"),
        ({"model": "nan", "outputs": [1]}, mimc.ConfigError, "problem.outputs: .*from 0 to 0"),
    ],
)
def test_a_model_in_trouble_gives_a_clear_message(url, options, error, message):
    problem = {"name": "umbridge", "url": url, "inputs": [NORMAL], **options}
    with pytest.raises(error, match=message):
        mimc.run({"tol": 0.1, "problem": problem})


@pytest.mark.parametrize("output", [{"vector": 1}, {"vector": 1, "position": 0}])
def test_an_output_chosen_by_its_vector_is_the_same_at_every_level(url, output):
    problem = {"name": "umbridge", "url": url, "model": "field", "inputs": [NORMAL]}
    sampler = make_job({"tol": 1, "problem": problem | {"outputs": [output]}}, {}).sampler
    values = sampler.sample([(2,), (1,)], mimc.Noise(3, seed=1))
    assert values.tolist() == [mimc.Noise(3, seed=1).normal(1)[:, 0].tolist()] * 2


@pytest.mark.usefixtures("unchecked")
def test_a_model_that_ignores_its_level_gets_a_warning(url):
    problem = {"name": "umbridge", "url": url, "model": "deaf", "inputs": [NORMAL]}
    result = mimc.run({"problem": problem}, samples=[20, 8, 8], seed=1)
    assert "direction l1 has changed no value" in " ".join(result.warnings)


def test_listed_levels_reach_the_model_and_end(url):
    levels = [[{"space": 10}, {"space": 20}], [{"time": 0.5}, {"time": 0.25}, {"time": 0.125}]]
    inputs = [stats.poisson(3), {"distribution": "constant"}, NORMAL]
    problem = {"name": "umbridge", "url": url, "model": "echo", "inputs": inputs, "levels": levels}
    job = make_job({"tol": 1, "problem": problem | {"last_is_exact": [False, True]}}, {})
    values = job.sampler.sample([(1, 2), (0, 1)], mimc.Noise(1, seed=1))
    count = stats.poisson(3).ppf(mimc.Noise(1, seed=1).uniform(1).item())
    assert values[:, 0, :3].tolist() == [[20, 0.125, count], [10, 0.25, count]]
    assert job.sampler.last_levels() == [None, 2]
    with pytest.raises(mimc.ConfigError, match=r"levels: the list ends at \{'space': 20\}"):
        job.sampler.check_index((2, 0))


@pytest.mark.usefixtures("unchecked")
def test_the_manuals_stand_in_for_l2_sea(tmp_path):
    pages = (path.read_text(encoding="utf-8") for path in (ROOT / "docs").rglob("*.md"))
    (page,) = (page for page in pages if "# file: ship.py" in page)
    for name, text in re.findall(r"# file: (ship\S+)\n(.*?)```", page, re.DOTALL):
        (tmp_path / name).write_text(text)
    with served(tmp_path / "ship.py") as address:
        result = mimc.run(tmp_path / "ship.toml", seed=1, problem={"url": address})
    # The triangular law has mean 0.25 + 0.16 / 3 and variance 0.16^2 / 18; the beta is symmetric.
    truth = 65 * 6.16 * ((0.25 + 0.16 / 3) ** 2 + 0.16**2 / 18)
    assert result.converged
    assert (abs(result.estimate - truth) < 3, result.bias) == (True, 0)
    assert f"true mean is {truth:.2f}" in page
    assert make_job(result.config, {}).sampler.last_levels() == [6]


def test_the_server_and_config_of_the_first_release_still_work(tmp_path):
    page = (ROOT / "tests/released/examples/umbridge.txt").read_text(encoding="utf-8")
    server, config = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)
    (tmp_path / "server.py").write_text(server)
    (tmp_path / "config.toml").write_text(config)
    with served(tmp_path / "server.py") as address:
        sampler = make_job(tmp_path / "config.toml", {"problem.url": address}).sampler
        (values,) = sampler.sample([(2,)], mimc.Noise(5, seed=1))
    noise = mimc.Noise(5, seed=1)
    rate, dw = 0.2 + 0.2 * noise.uniform(1), noise.brownian(4, 1.0)
    assert values == pytest.approx(np.prod(1 + rate / 4 + 0.2 * dw, axis=1))


def test_a_server_that_is_down_or_is_something_else_is_bad_input(url, dead_url):
    for address, message in ((dead_url, "Connection refused"), (f"{url}/x", "Is it a UM-Bridge")):
        with pytest.raises(mimc.ConfigError, match=f"problem.url: .*{address}.*{message}"):
            mimc.estimate(UMBridge(url=address, inputs=[NORMAL]), 0.1)


def test_a_server_that_goes_down_mid_run_stops_it():
    with served() as address:
        sampler = UMBridge(url=address, inputs=[NORMAL] * 2, config={"sigma": 0.1})
        assert sampler.sample([(0,)], mimc.Noise(3)).shape == (1, 3)
    with socket.socket() as unused:  # holds the port, so that nothing else can be listening there
        unused.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        unused.bind(("127.0.0.1", int(address.rpartition(":")[2])))
        with pytest.raises(mimc.SamplerError, match=r"cannot reach .*Is the server running"):
            mimc.estimate(sampler, 0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"url": None}, "problem.url: is missing"),
        ({"url": "127.0.0.1"}, "problem.url: expected the address"),
        ({"inputs": []}, "problem.inputs: expected"),
        ({"inputs": [{}]}, r"inputs\[0\].distribution: is missing"),
        ({"inputs": [{"distribution": "norml"}]}, "did you mean 'normal'"),
        ({"inputs": [NORMAL, NORMAL | {"sd": 1}]}, r"inputs\[1\]: .*did you mean 'std'"),
        ({"inputs": [NORMAL | {"std": -1}]}, "std: expected a positive number"),
        ({"inputs": [NORMAL | {"mean": "0,5"}]}, "mean: expected a finite number"),
        ({"inputs": [NORMAL | {"size": 1.5}]}, "size: expected a count"),
        ({"inputs": [{"distribution": "uniform", "low": 2}]}, "high: expected a number above"),
        ({"index_key": ["a", "b"]}, "problem.index_key: .*ndim = 1"),
        ({"config": {"level": 1}}, "problem.config: cannot set 'level'"),
        ({"outputs": [{"position": 0}]}, "problem.outputs: expected"),
        ({"outputs": [{"vector": -1}]}, "problem.outputs: expected"),
        ({"inputs": [{"distribution": "triangular"}]}, r"mean 'triang'.*in scipy\.stats$"),
        ({"inputs": [{"distribution": "beta", "a": 2}]}, r"inputs\[0\].b: is missing"),
        ({"inputs": [{"distribution": "triang", "c": 2}]}, "triang does not allow"),
        ({"inputs": [{"distribution": "expon", "scal": 2}]}, "did you mean 'scale'"),
        ({"inputs": [stats.beta]}, "SciPy distribution of one number"),
        ({"inputs": [stats.norm([0, 1])]}, "SciPy distribution of one number"),
        ({"levels": [7, 6]}, "problem.levels: expected a list of configs"),
        ({"levels": [[{"h": 1}], [{"h": 2}]]}, "two directions set 'h'"),
        ({"levels": [{"h": 1}], "config": {"h": 2}}, "problem.config: cannot set 'h'"),
        ({"levels": [{"h": 1}], "first_level": 1}, "problem.levels: replaces"),
        ({"levels": [{"h": 1}], "ndim": 2}, "problem.ndim: expected 1"),
        ({"levels": [{"h": 1}], "last_is_exact": [True, True]}, "problem.last_is_exact"),
        ({"last_is_exact": True}, "problem.last_is_exact: needs `levels`"),
        ({"timeout": 0}, "problem.timeout"),
    ],
)
def test_bad_options_are_refused_without_asking_the_server(dead_url, options, message):
    problem = {"name": "umbridge", "url": dead_url, "inputs": [NORMAL], **options}
    with pytest.raises(mimc.ConfigError, match=message):
        make_job({"tol": 1, "problem": {k: v for k, v in problem.items() if v is not None}}, {})


def test_a_missing_extra_gives_the_install_command(dead_url, monkeypatch):
    monkeypatch.setitem(sys.modules, "requests", None)
    with pytest.raises(mimc.ConfigError, match=r"pip install 'mimc\[umbridge\]'"):
        UMBridge(url=dead_url, inputs=[NORMAL])

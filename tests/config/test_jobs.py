import dataclasses
import json

import pytest
from support.toy import Toy

import mimc_core as mimc
from mimc_core.config.jobs import make_job
from mimc_core.index_sets import Adaptive, FullTensor
from mimc_core.inference.methods import METHODS
from mimc_core.planning.goal import Goal


class Bare(Toy):
    def __init__(self, scale, steps=4, rate=0.5):
        super().__init__()
        if scale < 0:
            raise ValueError("scale must not be negative")
        object.__setattr__(self, "given", (scale, steps, rate))


@dataclasses.dataclass
class Postponed(mimc.Sampler):
    ndim = 1
    steps: "int" = 1
    other: "NotImported" = None  # noqa: F821

    def sample(self, indices, noise): ...


def test_defaults_are_filled_in_and_a_seed_is_drawn():
    job = make_job({"tol": 0.1, "problem": "toy"}, {})
    assert isinstance(job.index_set, Adaptive)
    assert job.config["problem"] == {"name": "toy"} | {
        "T": 1.0,
        "spread": 0.1,
        "terms": 1,
        "shape": "flat",
        "labels": None,
    }
    assert job.config["seed"] == job.seed != make_job("toy-two", {}).seed


@pytest.mark.parametrize(
    "choice",
    [
        {"name": "full-tensor", "max_index": [3, 2]},
        {"NAME": "Full_Tensor", "Max-Index": ["3", 2.0]},
        {"name": FullTensor, "max_index": (3, 2)},
        FullTensor(max_index=(3, 2)),
    ],
)
def test_a_choice_is_a_table_or_an_object(choice):
    job = make_job("toy-two", {"index_set": choice})
    assert job.index_set == FullTensor(max_index=(3, 2))
    assert job.config["index_set"]["name"] == "full-tensor"
    assert job.config["index_set"]["max_index"] == [3, 2]


@pytest.mark.parametrize("source", [*mimc.registered("mimc_presets"), Toy(T=3, labels=("a", "b"))])
def test_the_resolved_config_makes_the_same_job(source):
    job = make_job(source, {"tol": 0.1, "workers": 3, "method": METHODS["mlmc"]})
    again = make_job(json.loads(json.dumps(job.config, allow_nan=False)), {})
    assert again.config == job.config
    assert (again.seed, again.index_set, again.backend) == (job.seed, job.index_set, job.backend)


def test_declared_rates_in_a_strategy_are_recorded_as_a_table():
    strategy = FullTensor(rates=mimc.Rates((1, 2), (2, 4), (1, 1)))
    config = make_job("toy-two", {"index_set": strategy}).config
    assert make_job(config, {}).index_set == strategy


def test_an_object_that_no_config_can_express_is_not_made_again_wrongly():
    config = make_job(Bare(2), {"tol": 0.1}).config
    with pytest.raises(mimc.ConfigError, match="pass it again"):
        make_job(config, {})
    assert make_job(config, {"problem": Bare(3)}).sampler.given[0] == 3


def test_classes_without_annotations_go_by_their_defaults():
    table = {"name": Bare, "scale": 2, "steps": "8", "rate": 1}
    assert repr(make_job({"tol": 1, "problem": table}, {}).sampler.given) == "(2, 8, 1.0)"


@pytest.mark.parametrize(("given", "taken"), [(1e4, "10000"), (0.5, "0.5"), (1e30, "1e+30")])
def test_a_whole_number_for_an_integer_default_is_an_integer(given, taken):
    table = {"name": Bare, "scale": 2, "steps": given}
    assert repr(make_job({"tol": 1, "problem": table}, {}).sampler.given[1]) == taken


@pytest.mark.parametrize("error", [AssertionError, KeyError, ZeroDivisionError, FileNotFoundError])
def test_a_constructor_that_trips_over_its_options_is_bad_input(error):
    class Fussy(Toy):
        def __init__(self):
            raise error("why")

    with pytest.raises(mimc.ConfigError, match=rf"problem: Fussy raised {error.__name__}: .?why"):
        make_job({"tol": 1, "problem": Fussy}, {})


def test_a_field_with_a_converter_goes_by_its_annotation():
    assert make_job("zakai", {"problem.rho": "0.5"}).sampler.rho == 0.5


def test_postponed_annotations_are_followed():
    table = {"name": Postponed, "steps": 1e2, "other": "x"}
    assert repr(make_job({"tol": 1, "problem": table}, {}).sampler) == repr(Postponed(100, "x"))


@pytest.mark.parametrize(
    ("overrides", "goal"),
    [
        ({}, Goal(tol=0.02)),
        ({"tol": None}, Goal(tol=0.02)),
        ({"rel_tol": 0.1}, Goal(rel_tol=0.1)),
        ({"max_work": 1e6}, Goal(max_work=1e6)),
        ({"max_seconds": 5, "tol": 0.1}, Goal(tol=0.1, max_seconds=5)),
    ],
)
def test_a_presets_tolerance_is_only_a_default(overrides, goal):
    assert make_job("toy-two", overrides).goal == goal


def test_a_tolerance_of_the_users_own_stays():
    job = make_job({"tol": 0.5, "problem": "toy"}, {"max_seconds": 5})
    assert job.goal == Goal(tol=0.5, max_seconds=5)


def test_overrides_change_single_options_and_leave_the_source_alone():
    source = {"tol": 1, "Problem": {"name": "toy", "t": 2, "terms": 3}}
    job = make_job(source, {"problem.T": 4, "problem": {"spread": 0}})
    assert job.sampler == Toy(T=4, terms=3, spread=0)
    assert source["Problem"] == {"name": "toy", "t": 2, "terms": 3}


def test_a_new_name_drops_the_old_options():
    assert make_job("toy-two", {"index_set.name": "Total-Degree"}).index_set.weights == (1, 1)
    job = make_job("toy-two", {"index_set.max_index": [2, 2], "index_set.name": "adaptive"})
    assert job.index_set == Adaptive(max_index=(2, 2))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"tols": 1}, "tols: unknown key 'tols'; did you mean 'tol'"),
        ({"spread": 1}, "spread: unknown key; did you mean 'problem.spread'"),
        ({"problem.tol": 1}, "problem.tol: belongs at the top level"),
        ({"problem.sprad": 1}, "problem.sprad: unknown key 'sprad'; did you mean 'spread'"),
        ({"problem.spread": -1}, "problem.spread: 'spread' must be >= 0: -1.0$"),
        ({"problem.shape": "flt"}, "problem.shape: unknown name 'flt'; did you mean 'flat'"),
        ({"problem": "tyo"}, "problem.name: unknown name 'tyo'; did you mean 'toy'"),
        ({"problem": {"T": 1, "t": 2}}, "problem.T: given twice"),
        ({"problem": Bare}, "problem.scale: is missing"),
        ({"problem": {"name": Bare, "scale": -1}}, "problem.scale: scale must not be negative"),
        ({"problem": Toy(), "problem.T": 2}, "problem.T: cannot be set on a finished object"),
        ({"problem": 3}, "problem: expected a name, a table or an instance of Sampler, got 3"),
        ({"index_set.rates.meen": [1]}, "index_set.rates.meen: unknown key"),
        ({"index_set.max_index": [1]}, "index_set.max_index: expected one number for each"),
        ({"cost.rates": [1]}, "cost.rates: unknown key; this choice has no options"),
        ({"method": "mlcm"}, "method: unknown name 'mlcm'; did you mean 'mlmc'"),
        ({"sampling": 3}, "sampling: expected one of random"),
        ({"seed": -1}, "seed: expected a whole number of at least 0"),
        ({"workers": 0}, "workers: expected a whole number of at least 1"),
        ({"tol": 0}, "tol: expected a positive"),
        ({"tol.x": 0}, "tol: expected a positive"),
    ],
)
def test_bad_input_is_named(overrides, message):
    with pytest.raises(mimc.ConfigError, match=f"^{message}"):
        make_job("toy-two", overrides)


def test_a_config_needs_a_problem():
    with pytest.raises(mimc.ConfigError, match=r"problem\.name: is missing.*toy"):
        make_job({"tol": 1}, {})


def test_a_folder_does_not_hide_a_preset(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "toy-two").mkdir()
    assert make_job("toy-two", {}).sampler.T == 2


def test_a_preset_given_as_the_problem_is_called_one():
    with pytest.raises(mimc.ConfigError, match=r"problem\.name: 'toy-two' is a preset"):
        make_job({"tol": 1, "problem": "toy-two"}, {})

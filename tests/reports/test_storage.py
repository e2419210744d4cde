import json
import math
from pathlib import Path

import attrs
import numpy as np
import pytest
from support.results import made_up

import mimc_core as mimc
from mimc_core.outputs import flat
from mimc_core.report import stored
from mimc_core.result import Failure, RateTable
from mimc_core.storage import from_record, to_record

TESTS = Path(__file__).parents[1]
AWKWARD = np.array([1 / 3, -0.0, math.nan, -math.nan, math.inf, -math.inf, 5e-324, 1e308])
FAILURE = Failure((1, 0), 7, "diverged", "replay(7)")


def through_json(result):
    return from_record(json.loads(json.dumps(to_record(result), allow_nan=False)))


@pytest.mark.parametrize(
    ("estimate", "coordinates"),
    [
        (math.inf, None),
        (AWKWARD.tolist(), [np.arange(8) / 7]),
        (np.resize(AWKWARD, (2, 1001)), {"t": [1, 2], "x": np.arange(1001) / 7}),
        ({"z": 0.1, "a": AWKWARD, "u": np.eye(2)}, {"u": {"x": [0, 1], "y": [2, 3]}}),
    ],
    ids=["number", "list", "array", "dict"],
)
def test_a_record_is_exact_to_the_bit(estimate, coordinates):
    result = made_up(estimate, coordinates=coordinates, failures=[FAILURE], notes=["a note"])
    back = through_json(result)
    assert back == result
    assert back.to_dict() == result.to_dict()
    assert type(back.estimate) is type(back.indices[-1].mean) is type(estimate)
    assert flat(back.estimate).tobytes() == flat(estimate).tobytes()


def test_rates_keep_their_terms_and_a_run_may_have_none():
    rates = [mimc.Rates((1, 2), [(4, 2), (2, 4)], (1, 2)), mimc.Rates((3, 4), (5, 6), (7, 8))]
    covariance = [[1.0, 0.25], [0.25, math.inf]]
    back = through_json(made_up([1.0, 2.0], fitted_rates=rates, covariance=covariance))
    assert (back.fitted_rates, back.covariance) == (rates, covariance)
    assert RateTable.of(rates)[::-1] == rates[::-1]
    assert through_json(made_up(math.nan, fitted_rates=[], indices=[])).fitted_rates == []


def test_results_that_differ_in_one_number_or_in_shape_are_unequal():
    field = np.ones((3, 4))
    result, other = made_up(field), field.copy()
    other[2, 1] = 2
    assert result == made_up(field.copy())
    for change in ({"estimate": other}, {"estimate": field.T}, {"coordinates": [field[0]] * 2}):
        assert result != attrs.evolve(result, **change)
    assert made_up({"a": 1.0}) != made_up({"b": 1.0})


def test_the_result_in_a_checkpoint_of_the_first_format_opens_whole():
    path = TESTS / "runs/fixtures/format-1-random/checkpoint.jsonl"
    record = json.loads(path.read_text().splitlines()[1])["result"]
    read = json.loads(json.dumps(attrs.asdict(from_record(record))))
    assert [each.pop("failed") for each in read["indices"]] == [0] * len(record["indices"])
    assert json.dumps({key: read[key] for key in record}) == json.dumps(record)


def test_a_field_takes_little_more_room_than_its_numbers():
    field = np.random.default_rng(0).random((100, 100))
    result = made_up(field, (range(5), range(5)))
    text = stored.dumps(result)
    assert len(text) < 1.6 * 8 * field.size * 4 * 25
    assert json.loads(text)["estimate"] == field.tolist()


def test_the_second_format_still_opens():
    listed = mimc.read_result(TESTS / "reports/fixtures/format-2-dict")
    assert listed.estimate["mass"] == 1.5
    assert listed.estimate["u"].tolist() == [[1, 2], [3, 4]]
    assert listed.coordinates["u"]["y"].tolist() == [2, 3]
    assert (listed.failures, listed.notes, listed.costliest) == ([FAILURE], ["a note"], 4)
    packed = mimc.read_result(TESTS / "reports/fixtures/format-2-packed")
    assert packed.indices[1].mean.tolist() == [[0.5, 1], [1.5, 2]]
    assert packed.fitted_rates[3] == mimc.Rates((2, 1), (4, 2), (1, 1))


def test_the_third_format_still_opens():
    result = mimc.read_result(TESTS / "reports/fixtures/format-3-groups")
    assert (result.groups[0].solves, result.groups[0].samples) == ([(2,), (1,), (0,)], 101)
    assert result.savings == pytest.approx([4.0037, 11.0817], abs=1e-4)


@pytest.mark.parametrize("damage", [{"rmse": [1]}, {"costliest": 4}, {"bias": "?"}, {"form": {}}])
def test_a_damaged_field_is_refused(damage, tmp_path):
    record = json.loads((TESTS / "reports/fixtures/format-2-packed/result.json").read_text())
    (tmp_path / "result.json").write_text(json.dumps(record | damage))
    with pytest.raises(mimc.ConfigError, match="damaged"):
        mimc.read_result(tmp_path)

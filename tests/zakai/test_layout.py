"""Imports run one way, and the names that configs and stored runs hold stay where they are."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import mimc_zakai
from mimc_core.config.jobs import make_job
from mimc_zakai import Zakai, ZakaiFilter
from mimc_zakai.credit import Spreads
from mimc_zakai.plane import Zakai2D

PACKAGE = Path(mimc_zakai.__file__).parent
MODULES = {
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in PACKAGE.rglob("*.py")
}
FLOORS = [
    ["schemes", "truth", "choices"],
    ["mesh"],
    ["functionals", "kernel"],
    ["fields"],
    ["loss_problem"],
    ["problem"],
    ["credit", "filtering", "fourier", "plane"],
    ["plugin", "spreads"],
    [""],  # the package's __init__
]


def imported(source):
    """The package's modules that `source` imports, also in functions and for type checkers."""
    names = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "a relative import would escape this search"
            members = (f"{node.module}.{alias.name}" for alias in node.names)
            names |= {member if member in MODULES else node.module for member in members}
    return names & MODULES.keys()


def room(module):
    return module.partition(".")[2].partition(".")[0]


@pytest.fixture(scope="module")
def imports():
    return {module: imported(path.read_text("utf-8")) for module, path in MODULES.items()}


def test_the_search_sees_imports_inside_functions():
    source = "def f():\n from mimc_zakai import truth, Zakai\n import mimc_zakai.plane, numpy"
    assert imported(source) == {"mimc_zakai", "mimc_zakai.truth", "mimc_zakai.plane"}


def test_a_room_imports_only_from_the_floors_below(imports):
    floor = {name: height for height, names in enumerate(FLOORS) for name in names}
    assert {room(module) for module in MODULES} == floor.keys()
    upwards = [
        (module, other)
        for module, others in imports.items()
        for other in others
        if room(other) != room(module) and floor[room(other)] >= floor[room(module)]
    ]
    assert upwards == []


def test_no_modules_import_each_other_in_a_circle(imports):
    assert set(TopologicalSorter(imports).static_order()) == MODULES.keys()  # raises on a circle


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("mimc_zakai.problem:Zakai", Zakai),
        ("mimc_zakai.filtering:ZakaiFilter", ZakaiFilter),
        ("mimc_zakai.plane.problem:Zakai2D", Zakai2D),
    ],
)
def test_a_problem_is_found_under_its_released_path(name, kind):
    assert type(make_job({"tol": 1, "problem": {"name": name}}, {}).sampler) is kind


def test_spreads_are_found_under_their_released_path():
    job = make_job("zakai-spreads", {"statistic": {"name": "mimc_zakai.spreads:Spreads"}})
    assert type(job.statistic) is Spreads

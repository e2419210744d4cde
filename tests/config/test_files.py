import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.cli import mimc_command

import mimc_core as mimc
from mimc_core.config.files import MAX_BYTES
from mimc_core.config.jobs import make_job

CLEAN = """\
# Größe in €
tol = 0.01
seed = 10000
method = "mlmc"

[problem]
name = "toy"
T = -5.0
shape = "flat"
"""


def config_of(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return make_job(path, {}).config


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.toml"


@pytest.mark.parametrize(
    "content",
    [
        *map(CLEAN.encode, ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
        CLEAN.replace("Größe in €", "размер").encode("cp1251"),
        CLEAN.replace("\n", "\r\n") + "\x1a",
        CLEAN.replace("\n", "\r"),
        f"```toml\n{CLEAN}```\n",
        CLEAN.replace("mlmc", "\uff4d\uff4c\uff4d\uff43"),
        CLEAN.upper(),
        CLEAN.lower(),
        CLEAN.replace("-5.0", "-5").replace("10000", "1e4"),
        CLEAN.replace("-5.0", '"-5"').replace("10000", "'10000'").replace("0.01", '"1e-2"'),
        CLEAN.replace('"toy"', "\u201ctoy\u201d").replace("-5", "\u22125").replace(" =", "\xa0="),
    ],
    ids=lambda _: "",
)
def test_a_file_saved_another_way_is_the_same_config(path, content, caplog):
    config = config_of(path, content)
    assert (config["problem"]["T"], config["seed"]) == (-5, 10_000)
    assert repr(config) == repr(config_of(path, CLEAN))
    assert not caplog.text


def test_a_guessed_code_page_is_announced_where_it_matters(path, caplog):
    config = config_of(path, f'{CLEAN}labels = ["5 €"]'.encode("cp1252"))
    assert config["problem"]["labels"] == ["5 €"]
    assert "line 10 was read as Windows-1252" in caplog.text


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("spread = 0,5", "write decimals with a point"),
        ('spread = "0,5"', "write decimals with a point"),
        ("spread = [0,5, 1,5]", "write decimals with a point"),
        ("terms = 1,000", "no thousands separator"),
        ("spread = .5", "a digit on both sides"),
        ("T = 2", "duplicate key"),
        ("[problem]", "duplicate key"),
        ("t = 2", "given twice"),
        ("labels = a", '"quotes"'),
        ("labels = -c * u", 'a formula in "quotes"'),
        (r'labels = "C:\Users"', "Windows path"),
        ("terms = 1.5", "a whole number"),
        ("workers = 2", "above the first"),
    ],
)
def test_what_is_in_doubt_is_refused_with_its_line(path, line, cause):
    with pytest.raises(mimc.ConfigError, match=r"run\.toml, line (8 and )?10\b") as caught:
        config_of(path, f"{CLEAN}{line}\n")
    assert cause in str(caught.value)


def test_an_override_is_not_blamed_on_the_file(path):
    path.write_text(CLEAN)
    with pytest.raises(mimc.ConfigError, match=r"got 'x'$"):
        make_job(path, {"problem.T": "x"})


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("#" * (MAX_BYTES + 1), "larger than"),
        ("a = " + "[" * 20 + "]" * 20, "nested"),
        ("a = " + "[" * 100_000, "nested"),
        ("a." * 400_000 + "a = 1", "nested"),
        ('"a".' * 200_000 + "a = 1", "nested"),
        (b"PK\x03\x04\0\0", "not a text file"),
    ],
    ids=lambda _: "",
)
def test_limits(path, content, cause):
    with pytest.raises(mimc.ConfigError, match=cause):
        config_of(path, content)


@given(at=st.integers(0, len(CLEAN)), cut=st.integers(0, 5), junk=st.binary(max_size=4))
def test_a_damaged_file_loads_or_is_bad_input(tmp_path_factory, at, cut, junk):
    data, path = CLEAN.encode(), tmp_path_factory.getbasetemp() / "damaged.toml"
    try:
        config = config_of(path, data[:at] + junk + data[at + cut :])
    except mimc.ConfigError:
        return
    assert config["problem"]["name"] == "toy"


@pytest.mark.parametrize("assignment", ["problem.h0=1e-12", "tol=0", "problem.rho=nan"])
def test_values_out_of_range_exit_2_naming_the_key(assignment):
    done = mimc_command("run", "zakai", "--set", assignment)
    assert done.status == 2
    assert done.err.startswith(f"error: {assignment.partition('=')[0]}: expected")

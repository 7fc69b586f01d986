"""What was released keeps working. Pins are added here, and never changed."""

import csv
import json
import shutil
from pathlib import Path

import pytest

import iio_ot
from iio_ot import _cli
from tests.release.surface import describe

HERE = Path(__file__).parent
RELEASES = {
    commit: json.loads((HERE / f"{commit}.json").read_text()) for commit in ["0ee7b2d", "4c18b64"]
}


@pytest.fixture(scope="module")
def today():
    return describe()


def released(kind):
    cases = [
        pytest.param(name, pin, id=f"{commit}-{name}")
        for commit, release in RELEASES.items()
        for name, pin in release[kind].items()
    ]
    return pytest.mark.parametrize(("name", "pin"), cases)


@released("functions")
def test_functions_keep_their_parameters(today, name, pin):
    now = today["functions"][name]
    by_place = [parameter for parameter in pin if parameter[1] != "KEYWORD_ONLY"]
    assert now[: len(by_place)] == by_place
    assert [parameter for parameter in pin if parameter not in now] == []
    assert [new for new in now if new not in pin and new[2] == "required"] == []


@released("constants")
def test_constants_keep_their_items(today, name, pin):
    assert today["constants"][name][: len(pin)] == pin


@released("classes")
def test_classes_keep_their_members(today, name, pin):
    assert set(pin) <= set(today["classes"][name])


@released("records")
def test_records_unpack_as_they_did(today, name, pin):
    assert today["records"][name] == pin


@released("commands")
def test_commands_keep_their_flags(today, name, pin):
    now = today["commands"][name]
    assert {flag: now.get(flag) for flag in pin} == pin
    assert [flag for flag in now if flag not in pin and now[flag][:1] == [True]] == []


def test_a_solution_keeps_its_attributes():
    solution = iio_ot.solve([[0, 2], [3, 1]], [2, 1], [1, 2])
    u, v = solution.potentials
    assert (solution.value, solution.status, u[0] + v[1]) == (3, "optimal", 2)
    assert isinstance(solution.stats, iio_ot.Stats)


def test_a_batch_keeps_its_attributes():
    batch = iio_ot.solve_batch([[[0, 2], [3, 1]]] * 2, [2, 1], [1, 2])
    assert (len(batch), list(batch.value), batch.status) == (2, [3, 3], ["optimal"] * 2)
    assert isinstance(batch[-1], iio_ot.Solution)
    assert batch.nonzeros._fields == ("problem", "row", "column", "flow")


def test_a_result_file_of_format_1_opens_and_resumes(tmp_path, capsys):
    """Commit 0ee7b2d wrote this file, with the command below."""
    written = (HERE / "results_format_1.csv").read_bytes()
    path = Path(shutil.copy(HERE / "results_format_1.csv", tmp_path))
    command = ["dotmark", "--class", "smooth", "--resolution", "4", "--output", str(path)]
    assert _cli.run(command) == 0
    assert path.read_bytes() == written

    def costs():
        rows = csv.DictReader(path.read_text().splitlines())
        return {(row["first"], row["second"]): (row["cost"], row["images"]) for row in rows}

    old = costs()
    path.write_bytes(b"".join(written.splitlines(keepends=True)[:-5]))
    assert _cli.run(command) == 0
    assert len(old) == 45
    assert costs() == old

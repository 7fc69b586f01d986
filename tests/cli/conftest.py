from typing import NamedTuple

import pytest

from iio_ot import _cli


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Run ``iio-ot`` in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        status = _cli.run([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def output_of(cli):
    """The standard output of a command that must succeed, with nothing on standard error."""

    def run(*arguments):
        status, out, err = cli(*arguments)
        assert (status, err) == (0, "")
        return out

    return run


@pytest.fixture
def error_of(cli):
    """The one line of a command that must fail."""

    def run(*arguments):
        status, out, err = cli(*arguments)
        assert status != 0
        assert out == ""
        (line,) = err.splitlines()
        return line

    return run

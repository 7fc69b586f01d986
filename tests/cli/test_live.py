"""What a long solve shows, and what Ctrl-C leaves."""

import json
import os
import re
import sys
import time

import numpy as np
import pytest

import iio_ot
from iio_ot._cli import live
from iio_ot._search import gauge, search
from iio_ot.datasets import make_image
from tests.routes import forced


@pytest.fixture
def images(tmp_path):
    pair = [make_image("smooth", 40, seed) for seed in (0, 1)]
    for name, image in zip("ab", pair, strict=True):
        np.save(tmp_path / f"{name}.npy", image)
    with forced("driver"):  # as for images that take long
        yield pair


def after_each_check(monkeypatch, action):
    """Call `action` whenever the full problem's search has had its bounds looked at."""
    check = search.Search.check_gap

    def checked(self, *arguments):
        result = check(self, *arguments)
        if not self.run.is_coarse:
            action()
        return result

    monkeypatch.setattr(gauge, "PATIENCE", 0.0)
    monkeypatch.setattr(search.Search, "check_gap", checked)


def bounds_in(text):
    return tuple(map(float, re.findall(r"between (\S+) and ([\d.e+-]+)", text)[-1]))


@pytest.mark.parametrize("p", [1, 2, 3])
def test_ctrl_c_prints_bounds_that_hold(cli, images, monkeypatch, p):
    exact = iio_ot.wasserstein(*images, p)

    def interrupt():
        raise KeyboardInterrupt

    after_each_check(monkeypatch, interrupt)
    status, out, err = cli("distance", "a.npy", "b.npy", "--p", p)
    lower, upper = bounds_in(err)
    assert (status, out) == (130, "")
    assert 0.7 * exact < lower <= exact <= upper < 1.3 * exact


def test_a_terminal_is_shown_the_level_and_the_bounds(cli, images, monkeypatch):
    exact, (screen, terminal) = iio_ot.wasserstein(*images), pytest.importorskip("pty").openpty()
    pauses = iter([0.3])
    after_each_check(monkeypatch, lambda: time.sleep(next(pauses, 0)))
    monkeypatch.setattr(live, "DELAY", 0.0)
    monkeypatch.setattr(live, "PICTURES", 10)
    monkeypatch.setenv("TERM", "xterm")
    with open(terminal, "w") as stream, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stream)
        status, out, _ = cli("distance", "a.npy", "b.npy")
        stream.flush()
        drawn = os.read(screen, 1 << 16).decode()
    os.close(screen)
    lower, upper = bounds_in(drawn)
    assert (status, float(out)) == (0, exact)
    assert re.search(r"\d s, [\d,]+ x [\d,]+ bins", drawn)
    assert lower <= exact <= upper


def test_a_tolerance_gives_both_bounds(output_of, images):
    facts = json.loads(output_of("distance", "a.npy", "b.npy", "--tolerance", 0.05, "--json"))
    assert facts["status"] == "within_tolerance"
    assert 0.95 * facts["distance"] <= facts["lower_bound"] <= iio_ot.wasserstein(*images)
    assert iio_ot.wasserstein(*images) <= facts["distance"]

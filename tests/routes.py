"""Forcing a problem down one route, and seeing which code ran."""

import contextlib
import math
from unittest import mock

from iio_ot._pot import small
from iio_ot._problem import batch, route

ROUTES = "compiled", "alone", "driver"


def _refuse(*_):
    raise AssertionError("the driver was needed")


def steps_without(*more):
    """Leaves out the table and the assignment too, so that the driver gets small problems."""
    barred = route.as_a_table, route.as_an_assignment, *more
    return tuple(step for step in route.STEPS if step not in barred)


@contextlib.contextmanager
def forced(name):
    """ "compiled" bars the driver, "alone" the loop and the bypass, and "driver" all but itself."""
    settings = [(route, "by_driver", _refuse)]
    if name != "compiled":
        settings = [
            (small, "solve_dense", lambda *_: math.nan),
            (batch, "solve_problems", lambda *_: None),
        ]
    if name == "driver":
        settings.append((route, "STEPS", steps_without(route.on_a_line)))
    with contextlib.ExitStack() as stack:
        for setting in settings:
            stack.enter_context(mock.patch.object(*setting))
        yield


def spy(monkeypatch, owner, name):
    """A list that gets the result of each call of `owner.name`."""
    results, function = [], getattr(owner, name)

    def watched(*arguments, **options):
        results.append(function(*arguments, **options))
        return results[-1]

    monkeypatch.setattr(owner, name, watched)
    return results

"""The exceptions that callers see."""

import contextlib
from collections.abc import Iterator
from typing import Any


class InputError(ValueError, AssertionError):
    """An argument is unusable. Also an AssertionError, which is what POT's callers catch."""


class NotNumbersError(InputError, TypeError):
    """An argument holds other things than real numbers, for which SciPy raises a TypeError."""


class InfeasibleError(ValueError):
    """The allowed pairs cannot carry the weights."""


@contextlib.contextmanager
def naming(name: str) -> Iterator[None]:
    """Put the name in front of an error, unless a part of the task has already put its own."""
    try:
        yield
    except Exception as error:
        if hasattr(error, "task_name"):
            raise
        named: Any = _renamed(error, f"{name}: {error}")
        named.task_name = name
        raise named from (None if isinstance(error, InputError | InfeasibleError) else error)


def _renamed(error: Exception, message: str) -> Exception:
    """Of the same type as `error`, if that type takes a message."""
    if isinstance(error, InputError):
        return (NotNumbersError if isinstance(error, TypeError) else InputError)(message)
    try:
        return type(error)(message)
    except TypeError:
        return (ValueError if isinstance(error, ValueError) else RuntimeError)(message)

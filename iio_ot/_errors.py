"""The exceptions and warnings that callers see."""

import contextlib
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

# Ours, and the one frame of PyTorch's that `untraced` puts among them.
_BETWEEN = "iio_ot.", "torch._dynamo."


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


class FileError(ValueError):
    """A fault in a file, told with its place."""

    def __init__(self, path: Path, problem: str, line: int | None = None) -> None:
        super().__init__(path, problem, line)

    def __str__(self) -> str:
        path, problem, line = self.args
        return f"{path}: {problem}" if line is None else f"{path}, line {line}: {problem}"


def describe_shape(shape: tuple[int, ...]) -> str:
    return " x ".join(map(str, shape))


def warn_caller(message: str, category: type[Warning] = UserWarning) -> None:
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_globals.get("__name__", "").startswith(_BETWEEN):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)

"""Warnings that point at the caller's own line."""

import sys
import warnings

# Ours, and the one frame of PyTorch's that `untraced` puts among them.
_BETWEEN = "iio_ot.", "torch._dynamo."


def warn_caller(message: str, category: type[Warning] = UserWarning) -> None:
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_globals.get("__name__", "").startswith(_BETWEEN):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)

"""Warning about an argument, at the caller's own line."""

import sys
import warnings


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the first frame outside this package."""
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and frame.f_globals.get("__name__", "").startswith("iio_ot."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)

"""Putting our functions in the place of POT's, and taking them out again."""

import contextlib
import sys
import threading
from typing import Any

from iio_ot._pot.emd import emd, emd2
from iio_ot._pot.lazy import emd2_lazy

_OURS = {"emd": emd, "emd2": emd2, "emd2_lazy": emd2_lazy}

_displaced: dict[str, Any] = {}  # POT's own functions, for as long as it is patched
_lock = threading.Lock()


def patch_pot() -> contextlib.AbstractContextManager[object]:
    """Make `ot.emd`, `ot.emd2` and `ot.emd2_lazy`, and POT's solvers that call them, run on ours.

    The patch holds for the whole process until `unpatch_pot()`. Used as `with patch_pot():`, it
    leaves POT as the block found it. A function that your own code took earlier, with
    `from ot import emd`, stays POT's.
    """
    import ot.lp

    undo = contextlib.ExitStack()
    with _lock:
        if not _displaced:
            _displaced.update({name: getattr(ot.lp, name) for name in _OURS})
            undo.callback(unpatch_pot)
        _rebind(_displaced, _OURS)
    return undo


def unpatch_pot() -> None:
    """Give POT its own functions back. Does nothing if it is not patched."""
    with _lock:
        _rebind(_OURS, _displaced)
        _displaced.clear()


def _rebind(old: dict[str, Any], new: dict[str, Any]) -> None:
    # A module that POT loads later imports from one that is already patched. Searching afresh,
    # instead of recording what was changed, is what lets those be restored too.
    for module_name, module in sys.modules.copy().items():
        if module_name.partition(".")[0] == "ot":
            for name in old.keys() & new.keys():
                if getattr(module, name, None) is old[name]:
                    setattr(module, name, new[name])

"""Patching POT, and giving it its own functions back."""

import contextlib
import sys
import threading
from typing import Any

from iio_ot._frontends.untraced import untraced
from iio_ot._patch.amendments import amendments
from iio_ot._pot.emd import emd, emd2, emd2_lazy
from iio_ot._traced.public import public

_OURS = {function.__name__: public(function) for function in (emd, emd2, emd2_lazy)}

_displaced: dict[str, Any] = {}  # POT's own functions, for as long as it is patched
_amended: list[tuple[Any, str, Any]] = []
_lock = threading.Lock()


@untraced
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
            _displaced.update({name: getattr(ot.lp, name) for name in _OURS.keys() & dir(ot.lp)})
            _amended.extend(amendments())
            for owner, name, amended in _amended:
                setattr(owner, name, amended)
            undo.callback(unpatch_pot)
        _rebind(_displaced, _OURS)
    return undo


@untraced
def unpatch_pot() -> None:
    """Give POT its own functions back. Does nothing if it is not patched."""
    with _lock:
        _rebind(_OURS, _displaced)
        for owner, name, amended in _amended:
            if getattr(owner, name) is amended:
                setattr(owner, name, amended.__wrapped__)
        _displaced.clear()
        _amended.clear()


def _rebind(old: dict[str, Any], new: dict[str, Any]) -> None:
    # A module that POT loads later imports from one that is already patched. Searching afresh,
    # instead of recording what was changed, is what lets those be restored too.
    for module_name, module in sys.modules.copy().items():
        if module_name.partition(".")[0] == "ot":
            for name in old.keys() & new.keys():
                if getattr(module, name, None) is old[name]:
                    setattr(module, name, new[name])

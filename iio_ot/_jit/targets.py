"""All that a kernel's machine code depends on, besides its source: the software and the CPU."""

import functools
import importlib.machinery
import platform
from typing import NamedTuple

import llvmlite
import numba
import numpy as np

_X86_64_V3 = "avx avx2 bmi bmi2 cx16 f16c fma lzcnt movbe popcnt sahf sse4.2 ssse3 xsave"
# LLVM's names for portable CPU levels, best first, with the features that each needs.
_LEVELS = {"x86-64-v3": _X86_64_V3.split(), "generic": []}
_SETTINGS_THAT_CHANGE_CODE = (
    "BOUNDSCHECK",
    "DEBUGINFO_DEFAULT",
    "DEBUG_JIT",
    "DEBUG_NRT",
    "LOOP_VECTORIZE",
    "OPT",
    "SLP_VECTORIZE",
    "USING_SVML",
)


class Cpu(NamedTuple):
    """In LLVM's words, as NUMBA_CPU_NAME and NUMBA_CPU_FEATURES take them."""

    name: str
    features: str = ""


@functools.cache
def portable_levels(cpu: Cpu) -> list[Cpu]:
    """The levels whose code runs on this CPU, best first."""
    present = {feature[1:] for feature in cpu.features.split(",") if feature.startswith("+")}
    return [Cpu(name) for name, needed in _LEVELS.items() if present.issuperset(needed)]


def versions() -> str:
    """The part of the software that an install most often changes, fit for the name of a file."""
    numpy = np.__version__.split(".")[0]  # the rules of promotion and the C interface follow this
    return f"numba{numba.__version__}-numpy{numpy}"


def software() -> tuple[object, ...]:
    return (
        versions(),
        llvmlite.__version__,
        importlib.machinery.EXTENSION_SUFFIXES[:2],  # Python's version, build and system
        platform.python_version_tuple()[:2],
        platform.machine(),
        [repr(getattr(numba.config, name, None)) for name in _SETTINGS_THAT_CHANGE_CODE],
    )

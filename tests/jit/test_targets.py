"""Portable code goes only to CPUs that can run it, and mixes safely with native code."""

import ast
from pathlib import Path

import pytest

import iio_ot
from iio_ot._jit.targets import Cpu, portable_levels

NEHALEM = "+cx16,+popcnt,+sahf,+sse3,+sse4.1,+sse4.2,+ssse3"
HASWELL = NEHALEM + ",+avx,+avx2,+bmi,+bmi2,+f16c,+fma,+lzcnt,+movbe,+xsave"


@pytest.mark.parametrize(
    ("features", "levels"),
    [
        (HASWELL, ["x86-64-v3", "generic"]),
        (HASWELL.replace("+bmi2", "-bmi2"), ["generic"]),
        (NEHALEM, ["generic"]),
        ("+neon,+fp-armv8", ["generic"]),
        ("", ["generic"]),
    ],
)
def test_the_levels_of_a_cpu(features, levels):
    assert [level.name for level in portable_levels(Cpu("any", features))] == levels


def test_no_call_passes_lanes_in_registers():
    """Kernels built for two CPUs can share a helper, but would disagree on those registers."""
    takers = [
        (node.name, {ast.unparse(decorator) for decorator in node.decorator_list})
        for path in Path(iio_ot.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.FunctionDef) and "Lanes" in ast.unparse(node.args)
    ]
    assert takers
    assert [name for name, decorators in takers if decorators & {"helper", "allocating"}] == []

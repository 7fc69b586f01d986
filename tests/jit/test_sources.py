"""The digest that names a kernel's machine code covers every file behind it."""

import types

import pytest

from iio_ot._jit.compile import KERNELS
from iio_ot._jit.sources import modules_reached
from iio_ot._warmup import compile_all


def homes_of_names_used_by(function, seen):
    """The modules that define the functions and classes which `function` can call."""
    if function not in seen:
        seen.add(function)
        yield function.__module__
        for name in function.__code__.co_names:
            value = function.__globals__.get(name)
            value = getattr(value, "py_func", getattr(value, "__wrapped__", value))
            if getattr(value, "__module__", "").startswith("iio_ot"):
                yield value.__module__
                if isinstance(value, types.FunctionType):
                    yield from homes_of_names_used_by(value, seen)


@pytest.fixture(scope="module")
def kernels():
    compile_all()
    return [kernel.__wrapped__ for kernel in KERNELS.values()]


def test_the_digest_covers_every_function_that_a_kernel_can_call(kernels):
    assert any(function.__module__.count(".") > 3 for function in kernels), "none in a subfolder"
    for function in kernels:
        assert set(homes_of_names_used_by(function, set())) <= modules_reached(function.__module__)


def test_the_digest_covers_every_module_that_a_kernel_could_take_a_constant_from(kernels):
    graph = pytest.importorskip("grimp").build_graph("iio_ot", cache_dir=None)
    for module in {function.__module__ for function in kernels}:
        assert graph.find_upstream_modules(module) | {module} <= modules_reached(module)

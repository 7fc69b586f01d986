"""A Numba whose private parts differ, or whose compiler is switched off."""

import pytest

FUTURE = (
    "numba.__version__, numba.version_info = '9.0.0', numba.version_info._replace(short=(9, 0))"
)


def test_changed_parts_for_saving_and_loading_only_cost_time(probe):
    script = """
        from numba.core.compiler import CompileResult

        del CompileResult._rebuild, CompileResult._reduce
        run()
    """
    assert probe() == "2 compiled"
    assert probe(script) == "2 compiled"


@pytest.mark.parametrize(
    "change",
    [
        "import numba.np.arrayobj as a; del a._empty_nd_impl; import iio_ot._jit.arrays",
        "del numba.core.cgutils.add_global_variable; run()",
    ],
    ids=["at import", "while compiling"],
)
def test_other_changed_parts_name_the_versions_we_support(probe, change):
    message = probe.failure(f"{FUTURE}; {change}")
    assert message.startswith("ImportError: iio_ot supports Numba 0.61 to 0.")
    assert "fails with 9.0.0" in message


def test_a_disabled_compiler_is_named(fresh_python):
    fresh_python.environment["NUMBA_DISABLE_JIT"] = "1"
    script = """
        import iio_ot

        for call in (iio_ot.solve, iio_ot.wasserstein, iio_ot.solve_sample):
            square = [[0.5, 0.25], [0.125, 0.125]]
            try:
                call(square) if call is iio_ot.solve else call(square, square[::-1])
            except RuntimeError as error:
                print(error)
    """
    assert fresh_python(script).count("NUMBA_DISABLE_JIT") == 3

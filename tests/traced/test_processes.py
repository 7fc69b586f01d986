"""What depends on the state of a whole process: first uses, imports and devices."""

import inspect
import os
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

import iio_ot
from iio_ot._traced.call import FORMS


def run(name, **variables):
    script = Path(__file__).with_name(name)
    process = subprocess.run(
        [sys.executable, script],
        env=os.environ | variables,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert process.returncode == 0, process.stderr


@pytest.mark.parametrize("name", FORMS)
def test_wrappers_pickle_and_look_like_the_plain_calls(name):
    function = getattr(iio_ot, name)
    assert pickle.loads(pickle.dumps(function)) is function
    assert function.__doc__ == function.__wrapped__.__doc__
    assert inspect.signature(function).parameters.keys() >= FORMS[name].arrays.keys()


def test_torch_from_a_first_use_inside_compiled_code():
    pytest.importorskip("torch", minversion="2.5")
    run("first_use_of_torch.py")


def test_jax_on_several_devices():
    pytest.importorskip("jax")
    run("sharded_jax.py", XLA_FLAGS="--xla_force_host_platform_device_count=4")

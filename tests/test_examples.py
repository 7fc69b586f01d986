import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = sorted((Path(__file__).parent.parent / "examples").glob("*.py"))
OPTIONAL = "torch|jax|matplotlib|dask|distributed|pandas|sklearn"


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_example_runs(example, tmp_path):
    process = subprocess.run(
        [sys.executable, example],
        cwd=tmp_path,
        env=os.environ | {"MPLBACKEND": "agg"},
        capture_output=True,
        text=True,
    )
    if missing := re.search(rf"No module named '({OPTIONAL})'", process.stderr):
        pytest.skip(f"could not import {missing[1]!r}")
    assert process.returncode == 0, process.stderr
    assert process.stdout

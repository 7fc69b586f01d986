import numpy as np
import pytest

import iio_ot
from iio_ot import _memory

LIMIT = str(2**27)
NO_LIMIT_IN_VERSION_1 = "9223372036854771712"

SYSTEMS = {
    "version 2, container": ("0::/", {"memory.max": LIMIT}),
    "version 2, batch job": (
        "0::/slurm/job_7/step_0",
        {"slurm/job_7/memory.max": LIMIT, "slurm/job_7/step_0/memory.max": "max"},
    ),
    "version 1, container": ("4:memory:/docker/1f", {"memory/memory.limit_in_bytes": LIMIT}),
    "version 1, batch job": (
        "5:cpu,cpuacct:/\n4:memory:/slurm/job_7/step_0\n0::/",
        {
            "memory/slurm/job_7/memory.limit_in_bytes": LIMIT,
            "memory/slurm/job_7/step_0/memory.limit_in_bytes": NO_LIMIT_IN_VERSION_1,
        },
    ),
}


@pytest.mark.parametrize(("groups", "limits"), SYSTEMS.values(), ids=SYSTEMS)
def test_a_control_groups_limit_is_seen_before_the_solve(monkeypatch, tmp_path, groups, limits):
    files = {f"sys/fs/cgroup/{name}": limit for name, limit in limits.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(_memory, "_ROOT", tmp_path)
    monkeypatch.setattr(_memory, "_memory_size", _memory._memory_size.__wrapped__)
    with pytest.raises(MemoryError, match=r"0\.2 GiB, and this process may use 0\.1 GiB"):
        iio_ot.emd([], [], np.broadcast_to(1, (5000, 5000)))

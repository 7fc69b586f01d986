"""What ``distance`` and ``solve`` tell and keep of a solution."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from iio_ot import Solution


def solution_details(solution: "Solution") -> dict[str, object]:
    return {
        "status": solution.status.value,
        "verified": bool(solution.verify()),
        "rounds": int(solution.stats.rounds),
    }


def save_plan(solution: "Solution", path: Path) -> None:
    from scipy.sparse import save_npz

    with path.open("wb") as stream:  # given a name, SciPy would add .npz to it
        save_npz(stream, solution.sparse_plan)

"""Suites that call `emd` on a cost matrix."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import iio_ot
from iio_ot._bench import inputs
from iio_ot._bench.inputs import Costs, Images, Problem, Weights, cloud_costs
from iio_ot._bench.solvers import against_pot, assignment_peers, highs, our_emd, pot_emd
from iio_ot._bench.suites import SECONDS, Figures, Settings, Workload
from iio_ot._bench.timing import Race, Solver, compare, summarise, time_race
from iio_ot._files.instance import read_instance
from iio_ot._memory import require_memory
from iio_ot.datasets import make_random_problem

Problems = Callable[[], Iterable[Problem]]

WEIGHTS: dict[str, Weights] = {"": inputs.uniform, ", random weights": inputs.random_weights}

AWKWARD: dict[str, tuple[Costs, Weights]] = {
    "90% empty bins": (cloud_costs(2), inputs.mostly_empty),
    "heavy-tailed weights": (cloud_costs(2), inputs.heavy_tailed),
    "float32 costs": (cloud_costs(64, dtype=np.float32), inputs.uniform),
    "0/1 costs": (inputs.binary_costs, inputs.random_weights),
    "all-equal costs": (inputs.equal_costs, inputs.random_weights),
    "i * j costs": (inputs.product_costs, inputs.uniform),
    "1-D clouds, distance": (cloud_costs(1, "cityblock"), inputs.random_weights),
    "1-D clouds, squared": (cloud_costs(1), inputs.random_weights),
    "1-D Gaussian histograms": (inputs.line_costs, inputs.gaussian_bump),
    "cloud and near copy": (inputs.near_copy_costs, inputs.uniform),
    "six kinds of row and column": (inputs.few_kinds_costs, inputs.random_weights),
    "triangular 0/1 costs": (inputs.triangular_costs, inputs.uniform),
}

# By K: Bargetto, Della Croce and Scatamacchia, arXiv 2302.10826, on their laptop.
PUBLISHED_SECONDS = {1000: 0.061, 2000: 0.229, 4000: 1.070, 8000: 4.317, 16000: 26.320}
LARGEST_FOR_HIGHS = 1000
ONE_SEED_SECONDS = 1.0  # an assignment that takes SciPy longer is timed on one seed alone
POT_BYTES_PER_CELL = 60  # with M and the plan


def dense(settings: Settings) -> Iterator[Workload]:
    def measure(problems: Problems) -> Figures:
        races = (
            against_pot(problem)
            | {"2 threads": our_emd(problem, numThreads=2), "read": Solver(problem[2].max, None)}
            for problem in problems()
        )
        figures = compare(races, settings.repeats)
        figures["reads of M"] = figures["iio_ot" + SECONDS] / figures.pop("read" + SECONDS)
        return figures

    table: dict[str, Problems] = {}
    for side in map(settings.side, (32, 64)):
        images = Images(settings.data, side)
        table[f"{images.name}, {len(images.classes)} classes"] = images.problems
    table[f"smooth images {side}, Euclidean"] = _seeded(
        settings, inputs.image_problem, "smooth", "euclidean", side
    )
    for size in map(settings.bins, (1000, 4000)):
        table[f"random family {size}"] = _seeded(settings, make_random_problem, size)
    for suffix, weights in WEIGHTS.items():
        for dimensions, sizes in {2: (1000, 4000), 64: (128, 256, 1000, 4000)}.items():
            for size in map(settings.bins, sizes):
                table[f"{dimensions}-D clouds {size}{suffix}"] = _square(
                    settings, cloud_costs(dimensions), weights, size
                )
    table["tiny 10 x 10, random weights"] = _square(
        settings, inputs.random_costs, inputs.random_weights, 10
    )
    return _workloads(table, measure)


def shapes(settings: Settings) -> Iterator[Workload]:
    table: dict[str, Problems] = {}
    for shape in [(20, 20_000), (20_000, 20), (2, 5000), (997, 1003), (101, 67)]:
        m, n = map(settings.bins, shape)
        for name, costs in {"2-D clouds": cloud_costs(2), "random": inputs.random_costs}.items():
            table[f"{name} {m} x {n}"] = _seeded(
                settings, inputs.dense_problem, costs, inputs.random_weights, m, n
            )
    for name, (costs, weights) in AWKWARD.items():
        for size in map(settings.bins, (100, 1000)):
            table[f"{name} {size}"] = _square(settings, costs, weights, size)
    for side in map(settings.side, (16, 32)):
        table[f"city-block grid {side}"] = _seeded(
            settings, inputs.image_problem, "moderate", "cityblock", side
        )
    for side in map(settings.side, (8, 32)):
        table[f"narrow Gaussians, grid {side}"] = _seeded(settings, inputs.narrow_gaussians, side)
    if settings.data and not settings.quick:
        for path in sorted(settings.data.glob("instances/*.txt")):
            table[f"instance {path.stem}"] = partial(_instance, path)
    return _workloads(table, partial(_against_pot, settings))


def assignment(settings: Settings) -> Iterator[Workload]:
    def measure(problems: Problems) -> Figures:
        times = []
        for problem in problems():
            race = {"iio_ot": our_emd(problem), **assignment_peers(problem[2])}
            times.append(time_race(race, settings.repeats))
            if times[-1]["SciPy"] > ONE_SEED_SECONDS:
                break
        return summarise(times)

    kinds = {
        "64-D clouds": cloud_costs(64),
        "2-D clouds": cloud_costs(2),
        "random": inputs.random_costs,
    }
    table = {
        f"{name} {size}": _square(settings, costs, inputs.uniform, size)
        for name, costs in kinds.items()
        for size in map(settings.bins, (128, 256, 512, 1024, 2048))
    }
    return _workloads(table, measure)


def sparse(settings: Settings) -> Iterator[Workload]:
    table = {
        f"{size} a side, 30 arcs a row{suffix}": _seeded(
            settings, inputs.sparse_problem, weights, size, 30
        )
        for suffix, weights in WEIGHTS.items()
        for size in map(settings.bins, (2000, 20_000))
    }
    return _workloads(table, partial(_against_pot, settings))


def warm(settings: Settings) -> Iterator[Workload]:
    def race(problem: Problem) -> Race:
        a, b, M = problem
        rng = np.random.default_rng(0)
        near_a, near_b, near_M = (x * rng.uniform(0.99, 1.01, x.shape) for x in (a, b, M))
        start = iio_ot.solve(near_M, near_a, near_b, mass="rescale").potentials
        other_a = a * np.exp(-M[:, 0] / M[:, 0].mean())
        starts = {
            "1% away": start,
            "exact": iio_ot.solve(M, a, b).potentials,
            "zeros": (np.zeros(len(a)), np.zeros(len(b))),
            "other weights": iio_ot.solve(M, other_a, b, mass="normalize").potentials,
        }
        warm = {name: our_emd(problem, potentials_init=pair) for name, pair in starts.items()}
        return {"cold": our_emd(problem)} | warm

    def measure(problems: Problems) -> Figures:
        (heading, cold), *others = compare(map(race, problems()), settings.repeats).items()
        return {heading: cold} | {name.removesuffix(SECONDS): cold / time for name, time in others}

    images, size = Images(settings.data, settings.side(32)), settings.bins(2000)
    table: dict[str, Problems] = {
        images.name: images.problems,
        f"random family {size}": _seeded(settings, make_random_problem, size),
    }
    for suffix, weights in WEIGHTS.items():
        for dimensions in (2, 64):
            table[f"{dimensions}-D clouds {size}{suffix}"] = _square(
                settings, cloud_costs(dimensions), weights, size
            )
    return _workloads(table, measure)


def paper(settings: Settings) -> Iterator[Workload]:
    seconds: dict[int, float] = {}

    def measure(full: int) -> Figures:
        a, b, M = problem = make_random_problem(settings.bins(full))
        race = {
            "iio_ot": our_emd(problem),
            "north-west": Solver(lambda: iio_ot.solve(M, a, b, start="northwest").value),
        }
        with contextlib.suppress(MemoryError):
            require_memory(POT_BYTES_PER_CELL * M.size, "POT", "It is left out.")
            race["POT"] = pot_emd(problem)
        if full <= LARGEST_FOR_HIGHS:
            race["HiGHS"] = highs(problem)
        times = time_race(race, settings.repeats)
        figures, seconds[full] = summarise([times]), times["iio_ot"]
        if len(a) in PUBLISHED_SECONDS:
            figures["published" + SECONDS] = PUBLISHED_SECONDS[len(a)]
        if full // 4 in seconds:
            figures["growth from K / 4"] = seconds[full] / seconds[full // 4]
        return figures

    return _workloads({f"K = {settings.bins(full)}": full for full in PUBLISHED_SECONDS}, measure)


def _workloads(table: dict, measure: Callable[..., Figures]) -> Iterator[Workload]:
    return (Workload(name, partial(measure, entry)) for name, entry in table.items())


def _against_pot(settings: Settings, problems: Problems) -> Figures:
    return compare(map(against_pot, problems()), settings.repeats)


def _seeded(settings: Settings, generate: Callable[..., Problem], *arguments: object) -> Problems:
    return lambda: (generate(*arguments, seed) for seed in settings.seeds)


def _square(settings: Settings, costs: Costs, weights: Weights, size: int) -> Problems:
    return _seeded(settings, inputs.dense_problem, costs, weights, size, size)


def _instance(path: Path) -> list[Problem]:
    return [read_instance(path)[:3]]

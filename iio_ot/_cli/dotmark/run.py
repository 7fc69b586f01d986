"""A run: its images and settings, the pairs that it still lacks, and solving them."""

import hashlib
import itertools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import joblib
from numpy.typing import NDArray

from iio_ot._cli.dotmark.measure import measure
from iio_ot._files.results import Measurement, Pair, Result, ResultFile
from iio_ot._parallel.workers import Workers, progress_bar
from iio_ot.datasets import IMAGE_KINDS, list_dotmark, load_dotmark, make_image

_LARGEST_FOR_POT = 128  # its dense problem takes 11 GB there, and 16 times that at 256
_CONNECT_SECONDS = 10
# By class and resolution, then by image id.
Images = dict[tuple[str, int], dict[int, NDArray]]

_GENERATED_IDS = range(1, 11)  # ten a class, as in DOTmark; each id is the image's seed


@dataclass(frozen=True)
class Run:
    images: Images
    source: str
    metric: str
    compare: bool

    def __post_init__(self) -> None:
        if self.compare and any(resolution > _LARGEST_FOR_POT for _, resolution in self.images):
            raise ValueError(
                f"POT's cost matrix is too large above resolution {_LARGEST_FOR_POT}; "
                "leave out --compare"
            )

    def complete(self, file: ResultFile | None, jobs: int) -> tuple[list[Result], int]:
        """Solve the pairs that ``file`` lacks. Return all results, and how many it already had."""
        pairs = [
            Pair(*group, *ids)
            for group, images in self.images.items()
            for ids in itertools.combinations(images, 2)
        ]
        results = file.resume(self._objection) if file else {}
        lacking = [pair for pair in pairs if pair not in results]
        resumed = len(pairs) - len(lacking)

        def take(measured: tuple[Pair, Measurement]) -> None:
            pair, measurement = measured
            results[pair] = Result(
                pair, self.metric, measurement, self.source, self._fingerprint(pair)
            )
            if file:
                file.append(results[pair])
            advance(1)

        with progress_bar(len(pairs), resumed) as advance:
            self._solve(lacking, jobs, take)
        return [results[pair] for pair in pairs], resumed

    def _solve(self, pairs: list[Pair], jobs: int, take: Callable[..., None]) -> None:
        workers = Workers(jobs)
        shared = {
            group: {
                image_id: workers.share(image) for image_id, image in self.images[group].items()
            }
            for group in {pair.group for pair in pairs}
        }
        tasks = (
            (str(pair), (pair, *_images_of(pair, shared), self.metric, self.compare))
            for pair in pairs
        )
        workers.run(measure, tasks, take)

    def _fingerprint(self, pair: Pair) -> str:
        """Part of the result file's format."""
        masses = b"".join(image.astype("<f8").tobytes() for image in _images_of(pair, self.images))
        return f"sha256:{hashlib.sha256(masses).hexdigest()[:16]}"

    def _objection(self, result: Result) -> str | None:
        """Why a stored result cannot share a file with this run's, if it cannot."""
        pair = result.pair
        if result.metric != self.metric:
            return f"the row is from a run with --metric {result.metric}, not {self.metric}"
        if result.source != self.source:
            return (
                f"the row is from a run {'without' if self.source == 'folder' else 'with'} a folder"
            )
        if (result.measurement.pot_cost is not None) != self.compare:
            return f"the row is from a run {'without' if self.compare else 'with'} --compare"
        is_in_run = {pair.first, pair.second} <= self.images.get(pair.group, {}).keys()
        if is_in_run and result.images != self._fingerprint(pair):
            return f"{pair} was solved on different images"
        return None


def _images_of(pair: Pair, images: Images) -> tuple:
    return images[pair.group][pair.first], images[pair.group][pair.second]


@contextmanager
def dask_backend(address: str) -> Iterator[None]:
    """Send joblib's tasks to the cluster whose scheduler is at ``address``."""
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("--scheduler needs Dask: pip install 'iio_ot[dask]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise ConnectionError(f"no Dask scheduler answers at {address}: {error}") from None
    with client, joblib.parallel_config(backend="dask"):
        yield


def select_images(folder: Path | None, classes: list[str], resolutions: list[int]) -> Images:
    """All are read now, so that a damaged file stops the run before it starts and not hours in."""
    if folder is None:
        return {
            (kind, resolution): {i: make_image(kind, resolution, seed=i) for i in _GENERATED_IDS}
            for resolution in resolutions
            for kind in _choose_classes(classes, list(IMAGE_KINDS))
        }

    listing = list_dotmark(folder)
    chosen = _choose_classes(classes, list(dict.fromkeys(name for name, _ in listing)))
    paired = [group for group, paths in listing.items() if len(paths) > 1]
    images: Images = {}
    for resolution in resolutions:
        present = [name for name in chosen if (name, resolution) in paired]
        # Classes may be missing from a partial folder, but not those that were asked for.
        if not present or (classes and present != chosen):
            lacking = [name for name in chosen if name not in present]
            others = sorted({size for name, size in paired if name in lacking})
            raise ValueError(
                f"{folder} has no pair of {' or '.join(lacking) + ' ' if classes else ''}images at "
                f"resolution {resolution}; it has pairs at: {', '.join(map(str, others)) or 'none'}"
            )
        images |= {(name, resolution): load_dotmark(folder, name, resolution) for name in present}
    return images


def _choose_classes(wanted: list[str], available: list[str]) -> list[str]:
    known = {name.casefold() for name in available}
    for name in wanted:
        if name.casefold() not in known:
            raise ValueError(f"there is no class {name!r}; choose from {', '.join(available)}")
    chosen = {name.casefold() for name in wanted} or known
    return [name for name in available if name.casefold() in chosen]

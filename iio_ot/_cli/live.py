"""Showing a long solve on standard error, and what it had reached at Ctrl-C."""

import contextlib
import math
import sys
import time
from collections.abc import Iterator

from iio_ot._search.run import Watch, watched

DELAY = 0.5  # seconds before a solve shows anything
PICTURES = 4  # drawn each second after that


@contextlib.contextmanager
def shown() -> Iterator[None]:
    """The block holds one solve. It only writes numbers; another thread draws them."""
    began = time.perf_counter()
    with watched() as watch:
        try:
            with _drawn(watch, began):
                yield
        except KeyboardInterrupt:
            seconds = time.perf_counter() - began
            print(f"iio-ot: stopped after {seconds:.1f} s; {_bounds(watch)}", file=sys.stderr)
            raise


def _drawn(watch: Watch, began: float) -> contextlib.AbstractContextManager[object]:
    if sys.stderr is None or not sys.stderr.isatty():
        return contextlib.nullcontext()
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    def line() -> Text:
        seconds = time.perf_counter() - began
        level = f"{watch.bins[0]:,} x {watch.bins[1]:,} bins" if watch.bins else "starting"
        stage = f"coarse level of {level}" if watch.is_coarse else level
        return Text(f"{seconds:.0f} s, {stage}: {_bounds(watch)}" if seconds > DELAY else "")

    return Live(
        get_renderable=line,
        console=Console(stderr=True),
        refresh_per_second=PICTURES,
        transient=True,
        redirect_stdout=False,
    )


def _bounds(watch: Watch) -> str:
    if watch.lower > -math.inf and watch.upper < math.inf:
        # Wider by the rounding of the digits shown, so that they still hold.
        lower, upper = watch.lower - 1e-6 * abs(watch.lower), watch.upper + 1e-6 * abs(watch.upper)
        return f"between {lower:.7g} and {upper:.7g}"
    if watch.upper < math.inf:
        return f"at most {watch.upper + 1e-6 * abs(watch.upper):.7g}"
    return "no bounds yet" + (f", about {watch.estimate:.3g}" if watch.estimate < math.inf else "")

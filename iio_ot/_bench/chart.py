"""The ratios as a bar chart."""

from pathlib import Path

from iio_ot._bench.report import three_digits
from iio_ot._bench.suites import VERSUS, Row

try:
    from matplotlib.figure import Figure
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "the chart needs matplotlib; install it with: pip install 'iio_ot[bench]'", name=error.name
    ) from error


def check_format(path: Path) -> None:
    formats = Figure().canvas.get_supported_filetypes()
    if path.suffix[1:].lower() not in formats:
        raise ValueError(f"{path}: a chart's name must end in one of .{', .'.join(formats)}")


def save_chart(rows: list[Row], path: Path) -> None:
    """A bar for each ratio, growing right from 1 where we win and left where we lose."""
    several_suites = len({row.suite for row in rows}) > 1
    bars = {
        f"{f'{row.suite}: ' if several_suites else ''}{row.workload} {heading}": ratio
        for row in rows
        for heading, ratio in row.figures.items()
        if heading.startswith(VERSUS)
    }
    if not bars:
        raise ValueError(f"no chart was written to {path}: these workloads have no ratios")
    ratios = list(bars.values())
    figure = Figure(figsize=(9, 1 + 0.26 * len(bars)), layout="constrained")
    axes = figure.subplots()
    colours = ["tab:blue" if ratio >= 1 else "tab:red" for ratio in ratios]
    drawn = axes.barh(list(bars), [ratio - 1 for ratio in ratios], left=1, color=colours)
    axes.bar_label(drawn, [f"{three_digits(ratio)}x" for ratio in ratios], padding=3)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set(xscale="log", xlabel="their time divided by ours", ylim=(len(bars) - 0.4, -0.6))
    axes.set_xlim(min(*ratios, 1.8) / 2, max(*ratios, 1) * 2.5)
    axes.xaxis.set_major_formatter("{x:g}x")
    axes.tick_params(axis="x", which="minor", labelbottom=False)
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=130)

"""Finding and reading the images of a DOTmark folder.

The benchmark is from Schrieber, Schuhmacher and Gottschlich, "DOTmark - A Benchmark for Discrete
Optimal Transport", IEEE Access 5 (2017).
"""

import os
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from iio_ot._errors import FileError, describe_shape
from iio_ot._files.histogram import read_histogram
from iio_ot._files.table import Layout

_IMAGE_NAME = re.compile(r"data(?P<resolution>\d+)_(?P<id>\d+)\.csv")

# From the folder given to the class folders: it may hold them, hold Data/, hold the unpacked
# download, or be one of them. The first layout with any image wins.
_LAYOUTS = ("*/", "Data/*/", "*/Data/*/", "")


def list_dotmark(folder: str | os.PathLike[str]) -> dict[tuple[str, int], dict[int, Path]]:
    """List the images of a whole or partial DOTmark folder, without reading them.

    Returns ``{(class, resolution): {image id: path}}``, sorted at both levels. ``folder`` may be
    the unpacked download, its ``Data`` folder, or the folder of one class.
    """
    root = Path(folder)
    if not root.is_dir():
        raise FileNotFoundError(f"{root} is not a folder; give the folder that holds DOTmark")
    for layout in _LAYOUTS:
        images = sorted(
            (path.parent.resolve().name, int(name["resolution"]), int(name["id"]), path)
            for path in root.glob(f"{layout}data*.csv")
            if (name := _IMAGE_NAME.fullmatch(path.name))
        )
        if images:
            break
    else:
        raise FileNotFoundError(
            f"{root} holds no DOTmark images; expected files such as WhiteNoise/data32_1001.csv"
        )

    listing: dict[tuple[str, int], dict[int, Path]] = {}
    for image_class, resolution, image_id, path in images:
        other = listing.setdefault((image_class, resolution), {}).setdefault(image_id, path)
        if other != path:
            raise ValueError(f"{other} and {path} name the same image; keep only one in {root}")
    return listing


def load_dotmark(
    folder: str | os.PathLike[str], image_class: str, resolution: int
) -> dict[int, NDArray[np.float64]]:
    """Read one DOTmark class at one resolution, as ``{image id: raw masses}`` in order of id."""
    listing = list_dotmark(folder)
    if (image_class, resolution) not in listing:
        resolutions = [str(size) for name, size in listing if name == image_class]
        if resolutions:
            raise ValueError(
                f"{folder} has {image_class} at {', '.join(resolutions)}, not at {resolution}"
            )
        classes = ", ".join(dict.fromkeys(name for name, _ in listing))
        raise ValueError(f"{folder} has no class {image_class!r}; choose from {classes}")
    paths = listing[image_class, resolution]
    return {image_id: _read_image(path, resolution) for image_id, path in paths.items()}


def _read_image(path: Path, resolution: int) -> NDArray[np.float64]:
    # The name gives the shape, so there is no need to suspect a row of being an axis.
    image = np.atleast_2d(read_histogram(path, Layout(suspect_axes=False)))
    if image.shape != (resolution, resolution):
        raise FileError(
            path,
            f"found {describe_shape(image.shape)} values where the name says {resolution} x "
            f"{resolution}; restore the file from the download",
        )
    return image

"""What a TIFF says about its own values and cells: GeoTIFF's, ImageJ's and OME's metadata."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iio_ot._files.reading import Place

_PIXEL_SCALE, _TIE_POINTS, _TRANSFORMATION, _GEO_KEYS = 33550, 33922, 34264, 34735
_GDAL_METADATA, _NO_DATA = 42112, 42113
_RASTER_TYPE, _GEOGRAPHIC_SYSTEM, _PROJECTED_SYSTEM = 1025, 2048, 3072
_PIXEL_IS_POINT, _USER_DEFINED = 2, 32767

# ImageJ numbers its polynomials of degree 1 to 4 from 0, and this stands for no calibration.
_POLYNOMIALS, _UNCALIBRATED = range(4), 20

_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6, "um": 1e-6, "nm": 1e-9}


def holds_measurements(tiff: Any) -> bool:
    """Then a palette only says how to show the values."""
    tags = tiff.pages.first.tags
    return (
        tiff.is_imagej or tiff.is_ome or any(x in tags for x in (_GEO_KEYS, _TIE_POINTS, _NO_DATA))
    )


def without_data(tiff: Any, samples: NDArray) -> Any:
    """Which pixels have the no-data value in every band, the last axis. None if there is none."""
    tag = tiff.pages.first.tags.get(_NO_DATA)
    try:
        value = float(str(tag.value).strip("\0 ").replace(",", "."))
    except (AttributeError, ValueError):
        return None
    if samples.dtype.kind != "f":
        return (samples.astype(np.float64) == value).all(axis=-1)
    with np.errstate(all="ignore"):  # the largest float is often written with few digits
        slack = 1e-3 if abs(value) > 1e38 else 0.0
        stored = value if slack else samples.dtype.type(value)
        return np.isclose(samples.astype(np.float64), stored, slack, 0.0, True).all(axis=-1)


def calibrated(tiff: Any, values: NDArray) -> NDArray:
    """The measured values that the stored ones stand for."""
    imagej = tiff.imagej_metadata or {}
    if imagej.get("cf") in _POLYNOMIALS:
        terms = [float(imagej.get(f"c{k}", k == 1)) for k in range(imagej["cf"] + 2)]
    else:
        text = str(tiff.pages.first.tags.valueof(_GDAL_METADATA, ""))
        found = dict(re.findall(r'role="(offset|scale)"[^>]*>([^<]+)<', text))
        terms = [float(found.get("offset", 0)), float(found.get("scale", 1))]
    return values if terms == [0, 1] else np.polyval(terms[::-1], values.astype(np.float64))


def place_of(page: Any) -> Place | None:
    tags, keys = page.tags, page.tags.valueof(_GEO_KEYS, ())
    known = {keys[k]: keys[k + 3] for k in range(4, len(keys) - 3, 4) if keys[k + 1] == 0}
    if _TRANSFORMATION in tags:
        affine = np.reshape(tags.valueof(_TRANSFORMATION), (4, 4))[:2, [0, 1, 3]]
    elif _TIE_POINTS in tags and _PIXEL_SCALE in tags:
        (column, row, _, x, y) = tags.valueof(_TIE_POINTS)[:5]
        (dx, dy) = tags.valueof(_PIXEL_SCALE)[:2]
        affine = np.array([[dx, 0, x - column * dx], [0, -dy, y + row * dy]], float)
    else:
        return None
    if known.get(_RASTER_TYPE) == _PIXEL_IS_POINT:
        affine[:, 2] -= affine[:, :2].sum(axis=1) / 2
    system = known.get(_PROJECTED_SYSTEM) or known.get(_GEOGRAPHIC_SYSTEM)
    return Place(affine, None if system == _USER_DEFINED else system)


def voxel_sizes(tiff: Any, page: Any) -> tuple[float, float, float] | None:
    """Depth, height and width in one unit. A depth that is not given counts as the width."""
    with suppress(ArithmeticError, TypeError, ValueError):
        if (place := place_of(page)) is not None:
            width, height = np.hypot(*place.affine[:, :2]).tolist()
            return width, height, width
        if sizes := _ome_sizes(tiff.ome_metadata or ""):
            width = sizes.get("X", 1.0)
            return sizes.get("Z", width), sizes.get("Y", width), width
        width, height = (1 / value for value in page.get_resolution())
        imagej = tiff.imagej_metadata or {}
        return abs(float(imagej.get("spacing", width))), height, width
    return None


def _ome_sizes(text: str) -> dict[str, float]:
    units = dict(re.findall(r'PhysicalSize([XYZ])Unit="([^"]*)"', text))
    return {
        axis: float(size) * (_METRES.get(units.get(axis, "µm"), 1e-6) / 1e-6)
        for axis, size in re.findall(r'PhysicalSize([XYZ])="([^"]*)"', text)
    }


def doubt_meaning(tiff: Any, series: Any, slices: int) -> str | None:
    """What the file says that its reading as a plain image or volume leaves out."""
    imagej = tiff.imagej_metadata or {}
    if imagej.get("cf", _UNCALIBRATED) not in (*_POLYNOMIALS, _UNCALIBRATED):
        return "its calibration curve is not applied; to apply it, save it from ImageJ in 32 bits"
    if series is None or slices == 1:
        return None
    # tifffile calls the slices of any volume channels, unless it is told otherwise.
    has_names = "Labels" in imagej or re.search(r"<Channel [^>]*Name=", tiff.ome_metadata or "")
    axes = [axis for axis, size in zip(series.axes, series.shape, strict=True) if size > 1]
    if "T" in axes:
        pages = "times"
    elif "C" in axes and (has_names or not (tiff.is_imagej or tiff.is_ome)):
        pages = "channels"
    elif len(tiff.series) > 1 and series.size < slices * series.keyframe.size:
        pages = "separate images"
    else:
        return None
    return (
        f"its pages are {pages}, but are read as the slices of a volume; "
        "save the one to compare, or a volume with the axes ZYX"
    )

"""A histogram from a TIFF file, through tifffile. Several pages are the slices of a volume."""

import io
import logging
import math
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC, TiffFile

from iio_ot._errors import FileError
from iio_ot._files.colour import pixel_masses
from iio_ot._files.pillow import check_pixel_count, decoded_masses
from iio_ot._files.reading import Reading
from iio_ot._files.tiff_meaning import (
    calibrated,
    doubt_meaning,
    holds_measurements,
    place_of,
    voxel_sizes,
    without_data,
)

_GREY = PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE
_CUT_SHORT = "the picture is cut short; copy it again"

# ImageJ shows no more channels at once. tifffile may label the slices of any volume as channels.
_MOST_COLOURS = 8

# For each value of the Orientation tag: whether to swap the axes, then the steps along each.
_TO_UPRIGHT = {
    2: (False, 1, -1),
    3: (False, -1, -1),
    4: (False, -1, 1),
    5: (True, 1, 1),
    6: (True, 1, -1),
    7: (True, -1, -1),
    8: (True, -1, 1),
}


def read_tiff(path: Path, raw: bytes) -> Reading:
    with _without_logging(), TiffFile(io.BytesIO(raw)) as tiff:
        pages: list[Any] = list(tiff.pages)
        masks = [page for page in pages if page.keyframe.is_mask and not page.keyframe.is_reduced]
        pages = [page for page in pages if not _is_aside(page.keyframe)] or pages[:1]
        first, series = pages[0].keyframe, _series(tiff)
        _check_complete(path, raw, tiff, pages)
        if series is not None and series.is_truncated:  # only the first slice has a page
            _check_one_stack(path, tiff, pages, series)
            check_pixel_count(path, series.size)
            slices = series.asarray().reshape(-1, *first.shaped)
            masses = [_page_masses(path, first, samples) for samples in slices]
        else:
            if len(pages) > 1:
                _check_one_stack(path, tiff, pages, series)
            elif _has_further_slices(raw, tiff, first):
                raise FileError(path, _CUT_SHORT)
            check_pixel_count(path, len(pages) * math.prod(first.shaped[1:4]))
            masses = [_read_page(path, raw, page) for page in pages]
        volume = np.concatenate(masses)
        if len(masks) in (1, len(volume)) and masks[0].shaped[2:4] == first.shaped[2:4]:
            shown = [mask.asarray(squeeze=False)[0, ..., 0] for mask in masks]
            volume = np.where(_upright(first, np.concatenate(shown)), volume, 0.0)
        doubt, place = doubt_meaning(tiff, series, len(volume)), place_of(first)
        steps = voxel_sizes(tiff, first) or (1.0, 1.0, 1.0)
        if _orientation(first)[0]:
            steps = steps[0], steps[2], steps[1]
    return Reading(
        path,
        volume[0] if len(volume) == 1 else volume,
        advice=doubt and f"{path}: {doubt}",
        place=place,
        steps=[step for step, size in zip(steps, volume.shape, strict=True) if size > 1],
    )


@contextmanager
def _without_logging() -> Iterator[None]:
    """tifffile logs each flaw of a file to standard error. Those that matter are checked here."""
    logger, handler = logging.getLogger("tifffile"), logging.NullHandler()
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


def _is_aside(page: Any) -> bool:
    """Whether it is a thumbnail or a mask, and so no slice."""
    return page.is_reduced or page.is_mask


def _series(tiff: Any) -> Any:
    """What the metadata says of the pages, or None: editors copy it into files it does not fit."""
    with suppress(Exception):
        return tiff.series[0]
    return None


def _has_further_slices(raw: bytes, tiff: Any, page: Any) -> bool:
    """Whether data runs on after the one slice that is whole, as the metadata says it should."""
    listed = (tiff.imagej_metadata or {}).get("images", 1)
    lists_more = listed > 1 or '"truncated": true' in page.description
    end = page.dataoffsets[0] + page.nbytes
    return lists_more and page.is_contiguous and page.offset < end < len(raw) - 1


def _check_complete(path: Path, raw: bytes, tiff: Any, pages: list[Any]) -> None:
    """tifffile would stop quietly at a missing page, and some decoders pad missing data."""
    (next_page,) = struct.unpack_from(tiff.tiff.offsetformat, raw, tiff.pages.next_page_offset)
    ends = (
        start + length
        for page in pages
        if page.keyframe.compression != COMPRESSION.NONE
        for start, length in zip(page.dataoffsets, page.databytecounts, strict=False)
    )
    if next_page >= len(raw) - 8 or max(ends, default=0) > len(raw):
        raise FileError(path, _CUT_SHORT)


def _check_one_stack(path: Path, tiff: Any, pages: list[Any], series: Any) -> None:
    if len({(page.shape, page.dtype) for page in pages}) > 1:
        problem = "the pages differ in size or type, so they are no volume; save the one to compare"
        raise FileError(path, problem)
    if series is None:
        return
    lengths = zip(series.axes, series.shape, strict=True)
    stacked = [axis for axis, length in lengths if axis not in "YXS" and length > 1]
    slices = series.size // pages[0].size
    is_composite = (tiff.imagej_metadata or {}).get("mode") in ("composite", "color")
    if len(stacked) > 1 or (stacked == ["C"] and is_composite and slices <= _MOST_COLOURS):
        problem = (
            f"the pages are not only slices (axes {series.axes}); save one channel or time, "
            "or a volume with the axes ZYX"
        )
        raise FileError(path, problem)


def _read_page(path: Path, raw: bytes, page: Any) -> NDArray[np.float64]:
    """Pillow knows some old encodings and colour spaces that tifffile does not, in 8 bits."""
    try:
        return _page_masses(path, page.keyframe, page.asarray(squeeze=False))
    except Exception as error:  # each decoder has its own
        if isinstance(error, FileError) or page.dtype not in (np.uint8, np.bool_):
            raise
    with Image.open(io.BytesIO(raw), formats=["TIFF"]) as picture:
        picture.seek(page.index)
        return decoded_masses(picture)[None]


def _page_masses(path: Path, page: Any, samples: NDArray) -> NDArray[np.float64]:
    """From tifffile's five axes (planes, depth, height, width, interleaved) to the middle three."""
    if samples.dtype.kind not in "biuf":
        raise FileError(path, f"the picture holds {samples.dtype} values; save real numbers")
    samples = np.moveaxis(samples, 0, -1).reshape(*samples.shape[1:4], -1)
    if (gaps := without_data(page.parent, samples)) is not None:
        samples = np.where(gaps[..., None], np.zeros((), samples.dtype), samples)
    colours, extras = _colours(page, samples)
    if samples.shape[-1] > 1 and not colours.min() >= 0:  # the others would hide a bad channel
        raise FileError(path, f"a colour value is {colours.min()}; these are not negative")
    # As in Pillow, one further sample of no declared meaning is alpha.
    meanings = page.extrasamples or [EXTRASAMPLE.UNASSALPHA] * (extras.shape[-1] == 1)
    if list(meanings[:1]) == [EXTRASAMPLE.UNASSALPHA]:
        colours = np.concatenate([colours, extras[..., :1]], axis=-1)
    elif page.photometric in _GREY and extras.size and EXTRASAMPLE.ASSOCALPHA not in meanings:
        problem = f"each pixel has {samples.shape[-1]} bands, and no colours; save one of them"
        raise FileError(path, problem)
    masses = pixel_masses(colours)  # associated alpha is in the colours already

    return _upright(page, masses if gaps is None else np.where(gaps, 0.0, masses))


def _orientation(page: Any) -> tuple[bool, int, int]:
    return _TO_UPRIGHT.get(page.tags.valueof("Orientation"), (False, 1, 1))


def _upright(page: Any, volume: NDArray) -> NDArray:
    swap, down, across = _orientation(page)
    return (volume.swapaxes(1, 2) if swap else volume)[:, ::down, ::across]


def _colours(page: Any, samples: NDArray) -> tuple[NDArray, NDArray]:
    """The grey or RGB values of the pixels, and the samples that follow them."""
    kind = page.photometric
    if kind in (*_GREY, PHOTOMETRIC.PALETTE) and holds_measurements(page.parent):
        return calibrated(page.parent, samples[..., :1]), samples[..., 1:]
    if kind == PHOTOMETRIC.MINISWHITE and "PhotometricInterpretation" in page.tags:
        return _white(page, samples) - samples[..., :1].astype(np.float64), samples[..., 1:]
    if kind in _GREY:
        return samples[..., :1], samples[..., 1:]
    if kind == PHOTOMETRIC.PALETTE:
        # Most palettes are of bytes, which writers widen by a factor of 256 or 257.
        palette = page.colormap.T
        is_of_bytes = not (palette % 256).any() or not (palette % 257).any()
        palette = (palette >> 8).astype(np.uint8) if is_of_bytes else palette
        return palette[samples[..., 0].astype(np.intp)], samples[..., 1:]
    is_decoded_to_rgb = kind == PHOTOMETRIC.YCBCR and page.compression == COMPRESSION.JPEG
    if kind == PHOTOMETRIC.RGB or (is_decoded_to_rgb and samples.shape[-1] == page.shaped[-1]):
        return samples[..., :3], samples[..., 3:]
    if kind == PHOTOMETRIC.SEPARATED and samples.shape[-1] >= 4 and page.bitspersample > 8:
        white = _white(page, samples)
        light = white - samples[..., :4].astype(np.float64)
        return light[..., :3] * light[..., 3:] / white, samples[..., 4:]
    raise NotImplementedError(f"the colour space {kind!r}")


def _white(page: Any, samples: NDArray) -> float:
    """The highest value of a sample. Floats have none, and reach 1 by custom."""
    if samples.dtype.kind == "f":
        return max(float(samples.max()), 1.0)
    return 2.0 ** (page.bitspersample - (samples.dtype.kind == "i")) - 1

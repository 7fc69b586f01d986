"""The one rule for colour, in files and arrays: a pixel's mass is brightness times opacity.

The last axis of `channels` holds grey, or red, green and blue, and then perhaps alpha.
"""

import numpy as np
from numpy.typing import NDArray

MOST_CHANNELS = 4

_LUMA_PER_MILLE = np.array([299.0, 587.0, 114.0])  # ITU-R BT.601; whole, so grey stays exact


def pixel_masses(channels: NDArray) -> NDArray[np.float64]:
    brightness = _brightness(channels)
    if not _has_alpha(channels):
        return brightness
    return brightness * (channels[..., -1].astype(np.float64) / _opaque(channels))


def mass_slopes(channels: NDArray) -> NDArray[np.float64]:
    """The derivative of each pixel's mass in each of its channels."""
    slopes = np.ones(channels.shape)
    if channels.shape[-1] >= 3:
        slopes[..., :3] = _LUMA_PER_MILLE / 1000
    if _has_alpha(channels):
        slopes[..., :-1] *= channels[..., -1:]
        slopes[..., -1] = _brightness(channels)
        slopes /= _opaque(channels)
    return slopes


def _brightness(channels: NDArray) -> NDArray[np.float64]:
    if channels.shape[-1] < 3:
        return channels[..., 0].astype(np.float64)
    brightness = np.zeros(channels.shape[:-1])
    for k, share in enumerate(_LUMA_PER_MILLE):  # one at a time, to spare a photograph's memory
        brightness += np.multiply(channels[..., k], share, dtype=np.float64)
    return brightness / 1000


def _has_alpha(channels: NDArray) -> bool:
    return channels.shape[-1] in (2, 4)


def _opaque(channels: NDArray) -> int:
    """The alpha of an opaque pixel. Other types than the two of picture files may hold either."""
    if channels.dtype.kind == "u" and channels.itemsize <= 2:
        return np.iinfo(channels.dtype).max
    highest = channels[..., -1].max()
    return 1 if highest < 2 else 0xFF if highest < 0x100 else 0xFFFF

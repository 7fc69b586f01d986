"""Compare pictures by their colours: a histogram over red, green and blue is a 3-D grid.

For a photograph of your own, take ``np.asarray(PIL.Image.open(path).convert("RGB"))``.
"""

import itertools

import numpy as np

import iio_ot

BINS = 12
rng = np.random.default_rng(0)


def gradient(top, bottom):
    """A grainy picture that fades from one colour to another."""
    pixels = np.linspace(top, bottom, 100)[:, np.newaxis] + rng.normal(0, 12, (100, 150, 3))
    return pixels.clip(0, 255)


def colour_histogram(picture):
    return np.histogramdd(picture.reshape(-1, 3), bins=BINS, range=[(0, 256)] * 3)[0]


histograms = {
    "sunset": colour_histogram(gradient((250, 170, 60), (120, 30, 60))),
    "embers": colour_histogram(gradient((230, 120, 30), (90, 20, 20))),
    "sea": colour_histogram(gradient((150, 200, 240), (10, 60, 120))),
}

for first, second in itertools.combinations(histograms, 2):
    # With the width of a bin as the spacing, the distance is in colour levels.
    distance = iio_ot.wasserstein(histograms[first], histograms[second], spacing=256 / BINS)
    print(f"{first} to {second}: {distance:.1f} levels")

"""Run one class of the DOTmark benchmark from Python.

    python examples/dotmark_run.py [FOLDER]

Without a DOTmark folder it uses generated images. ``iio-ot dotmark`` runs the whole benchmark.
"""

import itertools
import sys

import iio_ot
from iio_ot import datasets

RESOLUTION = 32

if len(sys.argv) > 1:
    images = datasets.load_dotmark(sys.argv[1], "GRFmoderate", RESOLUTION)
else:
    images = {seed: datasets.make_image("moderate", RESOLUTION, seed) for seed in range(1, 5)}

for first, second in itertools.combinations(images, 2):
    solution = iio_ot.solve_grid(images[first], images[second], "sqeuclidean")
    verdict = "proved optimal" if solution.verify() else "NOT verified"
    print(f"{first} to {second}: cost {solution.value:.0f}, {verdict}")

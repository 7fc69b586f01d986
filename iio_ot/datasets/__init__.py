"""Benchmark inputs: a reader for DOTmark, and seeded generators that need no download.

Masses are whole numbers held as float64, so they go to any solver as they are.
"""

from iio_ot.datasets._dotmark import list_dotmark, load_dotmark
from iio_ot.datasets._images import IMAGE_KINDS, make_image
from iio_ot.datasets._problems import grid_costs, make_random_problem

__all__ = [
    "IMAGE_KINDS",
    "grid_costs",
    "list_dotmark",
    "load_dotmark",
    "make_image",
    "make_random_problem",
]

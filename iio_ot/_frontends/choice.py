"""Choosing the frontend for some arguments."""

from typing import Any

import numpy as np

from iio_ot._frontends.base import DOUBLES, Frontend, is_tensor


def frontend_for(*inputs: Any) -> Frontend:
    """Tensors like the first tensor among `inputs`, if there is one, and NumPy doubles if not."""
    for value in inputs:
        if type(value) is not np.ndarray and is_tensor(value):
            from iio_ot._frontends.tensors import tensor_frontend

            return tensor_frontend([value for value in inputs if is_tensor(value)])
    return DOUBLES

"""Match a detector's boxes to the true ones, for a batch of images in one call."""

import numpy as np

import iio_ot

rng = np.random.default_rng(0)
predicted = rng.random((4, 300, 4))
confidence = rng.random((4, 300))
targets = [rng.random((count, 4)) for count in (3, 0, 12, 1)]  # one image shows nothing

costs = [
    np.abs(boxes[:, None] - truth).sum(axis=2) - 0.2 * scores[:, None]
    for boxes, scores, truth in zip(predicted, confidence, targets, strict=True)
]
for image, (rows, columns) in enumerate(iio_ot.linear_sum_assignment(costs)):
    print(f"image {image}: boxes {rows.tolist()} take targets {columns.tolist()}")

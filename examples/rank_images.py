"""Rank images by their Earth Mover's Distance from a query.

A pixel-by-pixel comparison cannot tell a spot that moved a little from one that moved far, once
the two no longer overlap. The Earth Mover's Distance is how far it moved.
"""

import numpy as np

import iio_ot


def spot(row, column, radius=3):
    rows, columns = np.indices((32, 32))
    return (np.hypot(rows - row, columns - column) <= radius).astype(float)


query = spot(6, 6)
gallery = {
    "far corner": spot(26, 26),
    "just beside": spot(6, 13),
    "larger": spot(6, 6, radius=6),
    "split in two": spot(6, 6) + spot(24, 6),
    "across": spot(6, 26),
}

(distances,) = iio_ot.pairwise([query], gallery.values(), n_jobs=-1)

print(f"{'image':<14}{'EMD':>8}{'pixelwise':>12}")
for distance, name in sorted(zip(distances, gallery, strict=True)):
    image = gallery[name]
    pixelwise = np.abs(query / query.sum() - image / image.sum()).sum()
    print(f"{name:<14}{distance:>8.2f}{pixelwise:>12.2f}")

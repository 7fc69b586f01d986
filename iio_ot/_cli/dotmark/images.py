"""The images of a run, from a folder or generated."""

from pathlib import Path

from numpy.typing import NDArray

from iio_ot.datasets import IMAGE_KINDS, list_dotmark, load_dotmark, make_image

# By class and resolution, then by image id.
Images = dict[tuple[str, int], dict[int, NDArray]]

_GENERATED_IDS = range(1, 11)  # ten a class, as in DOTmark; each id is the image's seed


def select_images(folder: Path | None, classes: list[str], resolutions: list[int]) -> Images:
    """All are read now, so that a damaged file stops the run before it starts and not hours in."""
    if folder is None:
        return {
            (kind, resolution): {i: make_image(kind, resolution, seed=i) for i in _GENERATED_IDS}
            for resolution in resolutions
            for kind in _choose_classes(classes, list(IMAGE_KINDS))
        }

    listing = list_dotmark(folder)
    chosen = _choose_classes(classes, list(dict.fromkeys(name for name, _ in listing)))
    paired = [group for group, paths in listing.items() if len(paths) > 1]
    images: Images = {}
    for resolution in resolutions:
        present = [name for name in chosen if (name, resolution) in paired]
        # Classes may be missing from a partial folder, but not those that were asked for.
        if not present or (classes and present != chosen):
            lacking = [name for name in chosen if name not in present]
            others = sorted({size for name, size in paired if name in lacking})
            raise ValueError(
                f"{folder} has no pair of {' or '.join(lacking) + ' ' if classes else ''}images at "
                f"resolution {resolution}; it has pairs at: {', '.join(map(str, others)) or 'none'}"
            )
        images |= {(name, resolution): load_dotmark(folder, name, resolution) for name in present}
    return images


def _choose_classes(wanted: list[str], available: list[str]) -> list[str]:
    known = {name.casefold() for name in available}
    for name in wanted:
        if name.casefold() not in known:
            raise ValueError(f"there is no class {name!r}; choose from {', '.join(available)}")
    chosen = {name.casefold() for name in wanted} or known
    return [name for name in available if name.casefold() in chosen]

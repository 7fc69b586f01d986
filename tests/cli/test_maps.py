"""What a TIFF says about itself."""

import numpy as np
import pytest
import tifffile

NAMES = "a.tif", "b.tif"


def spots(dtype, height=100, background=0):
    """Two images whose spot lies 8 cells apart."""
    pair = np.full((2, 12, 12), background, dtype)
    pair[0, 2, 1] = pair[1, 2, 9] = height
    return pair


def save(pair, **options):
    for name, image in zip(NAMES, pair, strict=True):
        tifffile.imwrite(name, image, **options)


def georeference(east=0.0, system=32633):
    keys = 1, 1, 0, 1, 3072, 0, 1, system
    return [
        (33550, "d", 3, (30, 30, 0)),
        (33922, "d", 6, (0, 0, 0, east, 5e6, 0)),
        (34735, "H", 8, keys),
    ]


@pytest.mark.parametrize(
    ("dtype", "value"),
    [
        ("u1", "255"),
        ("u2", "65535"),
        ("f4", "3.4e38"),
        ("i2", "-9999"),
        ("f4", "nan"),
        ("f4", "-3.40282e+38"),
    ],
)
def test_no_data_is_empty(output_of, dtype, value):
    pair = spots(dtype)
    pair[:, 6:] = float(value)
    save(pair, extratags=[(42113, "s", 0, value)])
    assert output_of("distance", *NAMES) == "8.0\n"


def test_a_mask_page_hides_cells(output_of):
    pair, shown = spots("u1"), np.ones((12, 12), bool)
    pair[:, 6:], shown[6:] = 200, False
    for name, image in zip(NAMES, pair, strict=True):
        with tifffile.TiffWriter(name) as tiff:
            tiff.write(image)
            tiff.write(shown, subfiletype=4, photometric="mask")
    assert output_of("distance", *NAMES) == "8.0\n"


@pytest.mark.parametrize("other", [georeference(600.0), georeference(system=32634)])
def test_maps_of_other_places_are_refused(output_of, error_of, other):
    save(spots("u1"), extratags=georeference())
    assert output_of("distance", *NAMES, "--spacing", 30) == "240.0\n"
    tifffile.imwrite("b.tif", spots("u1")[0], extratags=other)
    assert "the grids differ" in error_of("distance", *NAMES)


def test_imagej_values_are_measurements(output_of):
    palette = np.tile(np.arange(255, -1, -1, dtype="u2") * 257, (3, 1))
    save(spots("u1"), imagej=True, colormap=palette)
    assert output_of("distance", *NAMES) == "8.0\n"
    save(spots("u2", 32868, 32768), imagej=True, metadata={"cf": 0, "c0": -32768, "c1": 1})
    assert output_of("distance", *NAMES) == "8.0\n"


@pytest.mark.parametrize(
    ("options", "pages"),
    [
        ({"imagej": True, "metadata": {"axes": "TYX"}}, "times"),
        (
            {"ome": True, "metadata": {"axes": "CYX", "Channel": {"Name": ["DAPI", "GFP"]}}},
            "channels",
        ),
    ],
)
def test_pages_that_are_no_slices_get_a_warning(cli, options, pages):
    save([spots("u1")] * 2, **options)
    status, out, err = cli("distance", *NAMES)
    assert (status, out) == (0, "0.0\n")
    assert f"its pages are {pages}" in err


def test_separate_images_get_a_warning(cli):
    with tifffile.TiffWriter("a.tif", ome=True) as tiff:
        for image in spots("u1"):
            tiff.write(image)
    assert "separate images" in cli("distance", "a.tif", "a.tif").err


@pytest.mark.parametrize(
    "options",
    [
        {
            "imagej": True,
            "resolution": (2, 2),
            "metadata": {"axes": "ZYX", "spacing": 3, "unit": "um"},
        },
        {
            "ome": True,
            "metadata": {
                "axes": "ZYX",
                "PhysicalSizeX": 0.5,
                "PhysicalSizeY": 0.5,
                "PhysicalSizeZ": 3,
            },
        },
    ],
)
def test_voxels_that_are_no_cubes_name_the_option(cli, output_of, error_of, options):
    pair = np.zeros((2, 2, 6, 6), "u1")
    pair[0, 0, 1, 1] = pair[1, 1, 1, 1] = 1
    save(pair, **options)
    status, out, err = cli("distance", *NAMES)
    assert (status, out, err.count("--spacing 3,0.5,0.5")) == (0, "1.0\n", 1)
    assert output_of("distance", *NAMES, "--spacing", "3,0.5,0.5") == "3.0\n"
    assert "3 axes" in error_of("distance", *NAMES, "--spacing", "1,2")
    assert "positive" in error_of("distance", *NAMES, "--spacing", "0")

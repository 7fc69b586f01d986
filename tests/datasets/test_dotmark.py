import os
from pathlib import Path

import numpy as np
import pytest

from iio_ot.datasets import list_dotmark, load_dotmark, make_image


@pytest.fixture
def download(tmp_path):
    folder = tmp_path / "DOTmark_1.0" / "Data" / "WhiteNoise"
    folder.mkdir(parents=True)
    for resolution, seed in [(16, 1), (8, 2), (8, 1)]:
        image = make_image("noise", resolution, seed)
        np.savetxt(folder / f"data{resolution}_100{seed}.csv", image, "%d", ",")
    (folder / "data8_1001 (copy).csv").touch()
    return tmp_path


@pytest.mark.parametrize(
    "level", ["", "DOTmark_1.0", "DOTmark_1.0/Data", "DOTmark_1.0/Data/WhiteNoise"]
)
def test_any_level_of_the_download_will_do(download, level):
    listing = list_dotmark(download / level)
    assert [(group, list(paths)) for group, paths in listing.items()] == [
        (("WhiteNoise", 8), [1001, 1002]),
        (("WhiteNoise", 16), [1001]),
    ]
    images = load_dotmark(str(download / level), "WhiteNoise", 8)
    assert np.array_equal(images[1002], make_image("noise", 8, 2))


def test_what_is_missing_is_named(download):
    with pytest.raises(ValueError, match="at 8, 16, not at 32"):
        load_dotmark(download, "WhiteNoise", 32)
    with pytest.raises(ValueError, match="choose from WhiteNoise"):
        load_dotmark(download, "Shapes", 8)
    (download / "empty").mkdir()
    with pytest.raises(FileNotFoundError, match="no DOTmark images"):
        list_dotmark(download / "empty")


def test_an_image_cut_between_rows_is_refused(download):
    path = list_dotmark(download)["WhiteNoise", 8][1002]
    path.write_text("".join(path.read_text().splitlines(keepends=True)[:-1]))
    with pytest.raises(ValueError, match=r"data8_1002\.csv: found 7 x 8"):
        load_dotmark(download, "WhiteNoise", 8)


@pytest.mark.skipif("IIO_OT_DATA" not in os.environ, reason="IIO_OT_DATA is not set")
def test_real_images_read_as_numpy_reads_them():
    folder = Path(os.environ["IIO_OT_DATA"]) / "DOTmark"
    listing = list_dotmark(folder)
    classes = [name for name, resolution in listing if resolution == 32]
    assert len(classes) == 10
    for name in classes:
        for image_id, image in load_dotmark(folder, name, 32).items():
            assert np.array_equal(image, np.loadtxt(listing[name, 32][image_id], delimiter=","))

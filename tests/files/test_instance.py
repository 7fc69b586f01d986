import math

import pytest

from iio_ot._errors import FileError
from iio_ot._files.instance import read_instance

CLEAN = "2 3\n5 5\n3 3 4\n1 2.5 -3\n4 inf 1600\n"

RESAVED = {
    "clean": CLEAN.encode(),
    "third number": CLEAN.replace("2 3\n", "2 3 77\n").encode(),
    "utf-16 and crlf": CLEAN.replace("\n", " \r\n\r\n").encode("utf-16"),
    "title": ("Données, essai 2\n" + CLEAN).encode("cp1252"),
    "wrapped": b"2 3\n5 5 3 3\n4 1 2.5 -3 4\ninf 1600",
    "a number a line": b"2 3\n" + "\n".join(CLEAN.split()[2:]).encode(),
    "from a spreadsheet": b"2,3,\n5,5,\n3,3,4\n1,2.5,-3\n4,inf,1600\n",
    "decimal commas": CLEAN.replace(" ", ";").replace(".", ",").encode("utf-8-sig"),
    "tabs": CLEAN.replace(" ", "\t").encode(),
}


@pytest.mark.parametrize("content", RESAVED.values(), ids=RESAVED)
def test_a_resaved_instance_reads_like_a_clean_one(tmp_path, content):
    (tmp_path / "instance.txt").write_bytes(content)
    a, b, M, *_ = read_instance(tmp_path / "instance.txt")
    assert a.tolist() == [5, 5]
    assert b.tolist() == [3, 3, 4]
    assert M.tolist() == [[1, 2.5, -3], [4, math.inf, 1600]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no numbers"),
        ("2\n3\n", "line 1: expected the sizes"),
        ("2.5 3\n", "line 1: expected the sizes"),
        ("0 3\n", "line 1: expected the sizes"),
        ("1000000000 1000000000\n1 2\n", "line 1: .* cannot fit"),
        (CLEAN.removesuffix("4 inf 1600\n"), "line 4: found 8 numbers .* cut short"),
        (CLEAN.removesuffix("1600\n"), "line 5: 2 numbers"),
        (CLEAN.replace("2 3\n", "2 3 77\n").removesuffix("1600\n"), "line 5: 2 numbers"),
        (CLEAN + "7\n", "line 6: .* runs on"),
        (CLEAN.replace(" -3\n", "\n-3 "), "line 4: 2 numbers"),
        (CLEAN.replace("3 3 4", "3 -3 4"), "line 3: '-3' is no supply or demand"),
        (CLEAN.replace("inf", "nan"), "line 5: 'nan' is not a cost"),
        (CLEAN.replace("inf", "x"), "line 5: 'x' is not a number"),
        (CLEAN.replace("2.5", "2,500"), "line 4: .*--decimal"),
    ],
)
def test_a_faulty_instance_is_refused_with_its_place(tmp_path, content, message):
    (tmp_path / "instance.txt").write_text(content)
    with pytest.raises(FileError, match=rf"instance\.txt.*{message}"):
        read_instance(tmp_path / "instance.txt")

import sys

import pytest

from iio_ot._errors import FileError
from iio_ot._files.results import Measurement, Pair, Result, open_results
from iio_ot._files.spreadsheet import protect, unprotect

# Format 1 as released. Files like this exist on users' disks: never edit it to suit the code.
FORMAT_1 = (
    "class,resolution,first,second,metric,cost,seconds,rounds,verified,"
    "pot_cost,pot_seconds,source,images,format\n"
    "Größe,512,1001,1002,sqeuclidean,123456789012345,0.250000,7,true,,,folder,sha256:0a,1\n"
    '"\'=A1,B",32,1,2,euclidean,0.30000000000000004,1.500000,3,false,0.3,2.000000,generated,sha256:0b,1\n'
)
RESULTS = [
    Result(
        Pair("Größe", 512, 1001, 1002),
        "sqeuclidean",
        Measurement(123456789012345.0, 0.25, 7, True, None, None),
        "folder",
        "sha256:0a",
    ),
    Result(
        Pair("=A1,B", 32, 1, 2),
        "euclidean",
        Measurement(0.1 + 0.2, 1.5, 3, False, 0.3, 2.0),
        "generated",
        "sha256:0b",
    ),
]


def stored(path):
    with open_results(path) as file:
        return list(file.resume(lambda result: None).values())


def complete(path):
    with open_results(path) as file:
        done = file.resume(lambda result: None)
        for result in RESULTS:
            if result.pair not in done:
                file.append(result)


def test_format_1_is_written_and_read(tmp_path):
    complete(tmp_path / "run.csv")
    assert (tmp_path / "run.csv").read_bytes() == FORMAT_1.encode()
    assert stored(tmp_path / "run.csv") == RESULTS


def test_a_file_cut_at_any_byte_is_completed(tmp_path, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda descriptor: None)  # hundreds would be slow
    path, whole = tmp_path / "run.csv", FORMAT_1.encode()
    for size in range(len(whole) - 1):
        path.write_bytes(whole[:size])
        complete(path)
        assert path.read_bytes() == whole, size


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r", "\n\n"])
def test_a_file_saved_by_an_editor_is_continued(tmp_path, encoding, line_end):
    path = tmp_path / "run.csv"
    path.write_bytes(line_end.join(FORMAT_1.splitlines()[:2]).encode(encoding))
    complete(path)
    assert stored(path) == RESULTS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("my only copy of something", "not a result file"),
        ("1,2\n3,4", "not a result file"),
        (FORMAT_1.replace(",", ";"), "not a result file"),
        (FORMAT_1.replace("0a,1", "0a,2"), "line 2: format '2' is unknown"),
        (FORMAT_1.replace("123456789012345", "1.23457E+14"), "line 2: .* rounded"),
        (FORMAT_1.replace(",7,true", ""), "line 2: .* damaged"),
        (FORMAT_1 + FORMAT_1.splitlines()[1], "line 4: .* twice"),
    ],
    ids=["text", "table", "semicolons", "newer", "rounded", "short row", "repeated"],
)
def test_other_files_are_refused_and_left_alone(tmp_path, content, message):
    path = tmp_path / "run.csv"
    path.write_bytes(content.encode())
    with pytest.raises(FileError, match=message):
        complete(path)
    assert path.read_bytes() == content.encode()


def test_a_name_in_a_legacy_code_page_is_not_taken_for_another_class(tmp_path):
    (tmp_path / "run.csv").write_bytes(FORMAT_1.encode("cp1252"))
    with pytest.raises(FileError, match="line 2"):
        complete(tmp_path / "run.csv")


@pytest.mark.skipif(sys.platform == "win32", reason="the lock is POSIX's")
def test_two_runs_cannot_share_a_file(tmp_path):
    with open_results(tmp_path / "run.csv"), pytest.raises(FileError, match="another run"):
        stored(tmp_path / "run.csv")


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@a", "\ta", "007", "1e5", "3/4", "'a"])
def test_names_stay_text_in_a_spreadsheet(name):
    assert protect(name) == "'" + name
    assert unprotect(protect(name)) == name


@pytest.mark.parametrize("name", ["Shapes", "1.csv", "./a.png", "/data/a=b.npy"])
def test_ordinary_names_are_written_as_they_are(name):
    assert protect(name) == name

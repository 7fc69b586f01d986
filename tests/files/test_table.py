import codecs

import numpy as np
import pytest

from iio_ot._errors import FileError
from iio_ot._files.histogram import read_histogram
from iio_ot._files.table import Layout

MASSES = [[1, 2.5, 1200], [4, 0, 6], [7, 8.25, 9]]
CLEAN = "1,2.5,1200\n4,0,6\n7,8.25,9\n"
LABELLED = "Größe,x,y,z\nrä 1,1,2.5,1200\nrä 2,4,0,6\nrä 3,7,8.25,9\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **layout):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_histogram(path, Layout(**layout)).tolist()

    return read


RESAVED = {
    "clean": CLEAN,
    "labelled": LABELLED,
    **{name: LABELLED.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32", "cp1252")},
    "utf-16 without a mark": CLEAN.encode("utf-16-le"),
    "big-endian utf-16": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "shift-jis": ("表,ソ,ポ\n" + CLEAN).encode("cp932"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no final line end": CLEAN.strip(),
    "tabs": LABELLED.replace(",", "\t"),
    "aligned": "  1   2.5\t1200 \n  4   0       6\n  7   8.25    9\n",
    "comma and space": CLEAN.replace(",", ", "),
    "comma and tab": CLEAN.replace(",", ",\t"),
    "decimal commas": EUROPEAN,
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "decimal commas and spaces": EUROPEAN.replace(";", " "),
    "quoted decimal commas": '1,"2,5",1200\n4,0,6\n7,"8,25",9\n',
    "thousands points": EUROPEAN.replace("1200", "1.200"),
    "thousands gaps": EUROPEAN.replace("1200", "1\u00a0200"),
    "thousands commas": CLEAN.replace("1200", '"1,200"'),
    "declared separator": "sep=|\n" + CLEAN.replace(",", "|"),
    "blank rows": "\n" + CLEAN.replace("\n", "\n \n,,\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "left margin": ",1,2.5,1200\n,4,0,6\n,7,8.25,9\n",
    "title": "Counts of run 3, day 2\n\n" + CLEAN,
    "title over spaces": "Sample 3\n" + CLEAN.replace(",", " "),
    "title as wide as the table": "Counts at 300\n" + CLEAN.replace(",", " "),
    "export details": "Exported,2024,\nBy,someone,\n" + CLEAN,
    "title, header and units": "Counts\n" + LABELLED.replace("z\n", "z\n,g,g,g\n"),
    "notes": "x,y,z,note\n" + CLEAN.replace("\n", ",checked\n"),
    "full-width digits": CLEAN.replace("2.5", "\uff12\uff0e\uff15"),
    "bins as names": "0-9,10-19,20-29\n" + CLEAN,
    "comments": "# 3 3\n" + CLEAN + "# 1 2 3\n",
    "pandas": ",0,1,2\n0,1,2.5,1200\n1,4,0,6\n2,7,8.25,9\n",
    "r": '"","V1","V2","V3"\n"1",1,2.5,1200\n"2",4,0,6\n"3",7,8.25,9\n',
    "years over labels": ",1990,2000,2020\na,1,2.5,1200\nb,4,0,6\nc,7,8.25,9\n",
}


@pytest.mark.parametrize("content", RESAVED.values(), ids=RESAVED)
def test_a_resaved_table_reads_like_a_clean_one(read, content):
    assert read(content) == MASSES


@pytest.mark.parametrize(
    ("content", "masses"),
    [
        ("3,1,2\n", [3, 1, 2]),
        ("count\n3\n1\n2\n", [3, 1, 2]),
        ("fruit,count\nfig,3\nplum,1\n", [3, 1]),
        (",0\n0,3\n1,1\n2,2\n", [3, 1, 2]),
        ("0,5;\n0,25;\n", [0.5, 0.25]),
        ("1,250;2,500\n", [1.25, 2.5]),
        ("1.250\t2\n", [1.25, 2]),
        ("1,0\n0,0\n", [[1, 0], [0, 0]]),
        ("0,1,2\n3,4,5\n6,7,8\n", [[0, 1, 2], [3, 4, 5], [6, 7, 8]]),
        ("7\n", [7]),
        ("count\n7\n", [7]),
        ('Harvest\n""\ncount\n3\n1\n', [3, 1]),
        ("Harvest,\nfruit,eaten\nfig,3\nplum,1\n", [3, 1]),
        ("Harvest\nfig,3\nplum,1\n", [3, 1]),
        ("Harvest,\n,\nfig,3\nplum,1\n", [3, 1]),
        ("Author,someone\nfruit,count\nfig,3\nplum,1\n", [3, 1]),
        ("Author,someone\n\nfruit,eaten\nfig,3\nplum,1\n", [3, 1]),
        ("fruit,mass\n,kg\nfig,3\nplum,1\n", [3, 1]),
        ("fruit mass\n----- ----\nfig 3\nplum 1\n", [3, 1]),
        ("Harvest\nmass\n(kg)\n3\n1\n", [3, 1]),
        ("age,<5,5+\nf,3,1\nm,2,4\n", [[3, 1], [2, 4]]),
        ("left,right\n3,1\n2,4\n1,0\n", [[3, 1], [2, 4], [1, 0]]),
    ],
)
def test_narrow_and_regular_tables(read, content, masses):
    assert read(content) == masses


@pytest.mark.parametrize(
    ("content", "option", "readings"),
    [
        ("0,1,2\n5,3,9\n", "header", {True: [5, 3, 9], False: [[0, 1, 2], [5, 3, 9]]}),
        ("x,n\n0,5\n1,3\n2,9\n", "labels", {True: [5, 3, 9], False: [[0, 5], [1, 3], [2, 9]]}),
        ('"x" "y"\n"1" 5 0\n"2" 3 1\n"3" 9 4\n', "labels", {True: [[5, 0], [3, 1], [9, 4]]}),
        ("1.200;3\n", "decimal_mark", {".": [1.2, 3], ",": [1200, 3]}),
        ("1,200\t3\n", "decimal_mark", {".": [1200, 3], ",": [1.2, 3]}),
        ("0,5\n2,05\n", "decimal_mark", {".": [[0, 5], [2, 5]], ",": [0.5, 2.05]}),
    ],
)
def test_an_ambiguous_table_names_the_option_that_settles_it(read, content, option, readings):
    with pytest.raises(FileError, match=rf"table\.csv, line \d: .*--{option.split('_')[0]}"):
        read(content)
    for choice, masses in readings.items():
        assert read(content, **{option: choice}) == masses


def test_the_header_option_spares_the_data_under_a_header_of_words(read):
    assert read(LABELLED, header=True, labels=True) == MASSES


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,2,3\n4,5\n7,8,9\n", "line 2: 2 cells where line 1 has 3"),
        ("1,2\n4,5,6\n7,8,9\n", "line 1: 2 cells"),
        ("a,1\nb,4,5\nc,7,8\n", "line 1: 2 cells"),
        ("1,2\n\n3,4\n5", "line 4: .* cut short"),
        ("1,2,3\n4,-5,6\n", "line 2: '-5' is not a mass"),
        ("1,2,3\n4,\u22125,6\n", "line 2: .* is not a mass"),
        ("nan,nan\n1,2\n", "line 1: 'nan' is not a mass"),
        ("1,1e999\n", "line 1: '1e999' is not a mass"),
        ("NA,NA\n1,2\n", "line 1: 'NA' is not a number"),
        ("#DIV/0!\n1\n2\n", "line 1: '#DIV/0!' is not a number"),
        ("1,oops,3\n4,5,6\n", "line 1: 'oops' is not a number"),
        ("oops,2,3\n4,5,6\n", "line 1: 'oops' is not a number"),
        ("1,2,3\n4,1_0,6\n", "line 2: '1_0' is not a number"),
        ("x,y\n1,3 kg\n2,4 kg\n", "line 2: '3 kg' is not a number"),
        ("1,,3\n4,5,6\n", "line 1: a cell is empty"),
        (",2,3\n4,5,6\n", "line 1: a cell is empty"),
        ("1\t\t3\n4\t5\t6\n", "line 1: "),
        ("1;2;3\n4,5,6\n7,8,9\n", "line 1: "),
        ("1,5;2\n3.5;4\n", "line 2: '3.5' does not fit"),
        ("a,1,2\nb,3,7\nTotal,4,9\n", "line 3: 'Total'"),
        ("x,y,Sum\n1,2,3\n3,7,10\n", "line 1: 'Sum'"),
        ('count\n""\n1\n2\n', "line 2: a cell is empty"),
        ("The file has 100 bytes\n", "no row of numbers|one number"),
        ("404 Not Found\n", "line 1|no row of numbers"),
        ("version two\nkind picture\nsize 100\n", "line"),
        ("size 100\n", "line 1: found text with one number"),
        ("Sorry.\nTry again in\n5\n", "line 3: found text with one number"),
        ("", "no numbers"),
        ("x,y,z\n", "no numbers"),
        ("0,0\n0,0\n", "no mass"),
        (b"PK\x03\x04\x14\x00\x06\x00\x08\x00\x00\x00!\x00", "export it as CSV"),
    ],
)
def test_a_faulty_table_is_refused_with_its_place(read, content, message):
    with pytest.raises(FileError, match=rf"table\.csv.*({message})"):
        read(content)


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
def test_every_digit_survives(read, separator):
    masses = np.exp(np.random.default_rng(0).normal(0, 20, (6, 7))).tolist()
    assert read("\n".join(separator.join(map(repr, row)) for row in masses)) == masses


@pytest.mark.parametrize("count", ["", "about 3", "~3", "<5", "3 kg", "3?", "unknown", "NA", "-"])
@pytest.mark.parametrize(
    ("template", "line"),
    [
        ("category,count\na,{}\nb,4\nc,5\n", 2),
        ("fruit;eaten\na;{0}\nb;{0}\nc;5\nd;1\n", 2),
        ("Title\n\ncategory\tcount\n\na\t{}\nb\t4\nc\t5\n", 5),
        ("category count\na {}\nb 4\nc 5\n", 2),
        ("a,{}\nb,4\nc,5\n", 1),
        ("name,x,y\na,{0},{0}\nb,4,1\nc,5,2\n", 2),
        ("bin,count\n10,{}\n20,4\n50,5\n", 2),
        ('count\n"{}"\n4\n5\n', 2),
    ],
)
def test_a_first_row_of_data_is_never_dropped_as_a_title(read, template, line, count):
    with pytest.raises(FileError, match=f"line {line}: "):
        read(template.format(count))


@pytest.mark.parametrize("content", ["fruit,eaten\nfig,lots\nplum,4\n", "count\nthree\n4\n5\n"])
def test_a_count_in_words_is_no_second_header(read, content):
    with pytest.raises(FileError, match=r"line 2: .* may be data"):
        read(content)

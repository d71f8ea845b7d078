import bz2
import gzip
import io
import lzma
import zipfile
from decimal import Decimal

import openpyxl
import pytest

from dfps_common import files
from dfps_common.errors import InputError
from dfps_formats.tables.positions import find_positions
from dfps_formats.tables.reader import read_table
from dfps_formats.tables.writer import write_csv

CLEAN = "id,stay_min,price\nZoë,30,1.5\nb,45,1200.25\n"


def zipped(**members):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def workbook(*rows):
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Data")
    for row in rows:
        sheet.append(row)
    book.save(data)
    return data.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(content, *required, **options):
        path = tmp_path / "t.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, required, **options)

    return read


SAVED = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    **{module.__name__: module.compress(CLEAN.encode()) for module in (gzip, bz2, lzma)},
    "zip": zipped(table=CLEAN),
    "old Mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": "id;stay_min;price\r\nZoë;30;1,5\r\nb;45;1.200,25",
    "declared separator": "sep=|\n" + CLEAN.replace(",", "|"),
    "title and gaps": "Prices; in euros, 2025\n\n" + CLEAN.replace("\nb", "\n,,\n\n# note\nb"),
    "typed": ' ID , Stay Min,"Price (EUR)" ,\nZoe\u0308, 30.0,€1.50,\nb,4.5e1,"1,200.25",\n',
    "joined": CLEAN.replace("\nb", "\nid,stay_min,price\nb"),
    "xlsx": workbook(
        ["Title"], [], ["id", "stay_min", "price"], ["Zoë", 30, 1.5], ["b", "45", 1200.25]
    ),
}


@pytest.mark.parametrize("way", SAVED)
def test_however_a_table_was_saved_it_reads_the_same(read, way):
    table = read(SAVED[way], "id", "price")
    rows = [(row.text("id"), row.integer("stay_min"), row.decimal("price")) for row in table]
    assert rows == [("Zoë", 30, Decimal("1.5")), ("b", 45, Decimal("1200.25"))]


@pytest.mark.parametrize(
    "content", ["1.5,2\n3,4\n", "1,5;2\n3;4", "Costs\n\n1,5\t2\n3\t4\n", "1.5 2\n 3  4 \n"]
)
def test_a_table_without_a_header(read, content):
    rows = [[row.number(i) for i in range(len(row))] for row in read(content, header=False)]
    assert rows == [[1.5, 2], [3, 4]]


@pytest.mark.parametrize(
    ("content", "value"),
    [('a,n\n1.5,"1,234"', 1234), ("a;n\n1;1,234", 1.234), ("a;n\n1,5;1.234", 1234)],
)
def test_the_rest_of_the_table_decides_what_a_mark_before_three_digits_means(read, content, value):
    assert [row.number("n") for row in read(content, "n")] == [value]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('id,n\n"a\nb",1\n\nc,x\n', "line 5, column 'n': 'x' is not a number"),
        ("id,n\na,nan\n", "line 2, column 'n': 'nan' is not a number"),
        ("id,n\na,1e999\n", "is more than"),
        ("id,n\na,-1\n", "'-1' is less than 0"),
        ("id,n\na,\n", "line 2, column 'n': is empty"),
        ('id,n\na,"1,234"\n', "could be 1234 or 1.234"),
        ("id,n\na,1,5\n", "line 2: more cells than the header"),
        ("id,m\na,1\n", "no column is called 'n'; the columns are 'id', 'm'"),
        ("id,n,n\na,1,2\n", "more than one column is called 'n'"),
        ('id,n\na,1\n"b,2\nc,3\n', "line 3: a quote opens here and never closes"),
        ('id,n,o\n"a,1,x\nb,2,y\n"c",3,z\n', "line 2: a quote opens here and swallows"),
        ("id,n,o\na,1,x\nb,2", "line 3: the file ends after 2 of this row's 3 cells"),
        (
            b"id,n\n" + "Пляж".encode("cp1251") + b",1",
            "line 2, column 'id': .*save the file as UTF-8",
        ),
        ("id,n\nKämp,1\n".encode() + b"b\xe9,2\n", "line 3: not utf-8 text"),
        ("id,n\na,1\n".encode("utf-16")[:-1], "line 2: not utf-16 text"),
        ("id,n\n" + "a,1\n" * 11, "line 12: over the limit of 10 rows"),
        (b"", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0", "binary data"),
        (gzip.compress(CLEAN.encode())[:-9], r"byte \d+: the compressed data is cut off"),
        (SAVED["xlsx"][:-100], "damaged or cut off"),
        (zipped(a="1", b="2"), "an archive of 2 files"),
        (zipped(**{"[Content_Types].xml": "<"}), "not a readable Excel workbook"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_errors_name_the_file_the_place_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=rf"t\.csv: .*{message}"):
        [(row.text("id"), row.number("n", 0)) for row in read(content, "id", "n", max_rows=10)]


def test_decompression_is_bounded(read):
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read(gzip.compress(bytes(2**20)) * 2000)
    nested = b"a"
    for _ in range(files.MAX_LAYERS + 1):
        nested = gzip.compress(nested)
    with pytest.raises(InputError, match="times over"):
        read(nested)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("lat,lon\n144.9,-37.8", "line 2, column 'lat': .*are they swapped"),
        ("x,y\n12.5,40.25\n80.5,7.75", "not in degrees"),
        ("from_lat,from_lon,to_lat,to_lon\n1.1,2.2,1.3,2.4", "could be in 'from_lon' and"),
        ('id,price\n1,"2,50"', "no positions found"),
    ],
)
def test_positions_are_not_guessed(read, content, message):
    table = read(content)
    with pytest.raises(InputError, match=message):
        [find_positions(table).point(row) for row in table]


def test_written_text_is_no_formula_and_reads_back(tmp_path):
    names = ["=1+1", "@x", "-é", "a;=1", 'say "hi", twice']
    write_csv(tmp_path / "out.csv", ["name", "n"], [(name, -1.5) for name in names])
    lines = (tmp_path / "out.csv").read_text("utf-8-sig").splitlines()
    assert lines[1:5] == ["'=1+1,-1.5", "'@x,-1.5", "'-é,-1.5", '"a;=1",-1.5']
    assert [row.text("name") for row in read_table(tmp_path / "out.csv", ["name"])] == names


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "out").write_text("old")
    with pytest.raises(KeyboardInterrupt), files.replacing(path) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]

import numpy as np
import pytest

from dfps_common.errors import InputError
from dfps_formats.cost_table import read_costs


@pytest.mark.parametrize(
    "data",
    [
        b"1.5,inf,0\n2,3,1e3",
        b"1.5,Infinity,-0,\r\n2, 3,1000,\r\n\r\n",
        "1,5;inf;0\n2;3;1.000\n".encode("utf-8-sig"),
        "1.5\t∞\t0\n2\t3\t1000\n".encode("utf-16"),
    ],
)
def test_a_table_reads_alike_however_it_was_saved(tmp_path, data):
    (path := tmp_path / "costs.csv").write_bytes(data)
    assert read_costs(path).costs.tolist() == [[1.5, np.inf, 0], [2, 3, 1000]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3\n4,5\n", "line 2: 2 costs, but line 1 has 3"),
        ("1,2\n4,5,6\n", "line 2: 3 costs, but line 1 has 2"),
        ("1,2,3\n4,-5,6\n", "line 2, column 2: '-5' is negative"),
        ("1,2,3\n4,-inf,6\n", "line 2, column 2: '-inf' is negative"),
        ("1,,3\n4,5,6\n", "line 1, column 2: the cost is missing"),
        ("1,2,\n4,5,6\n", "line 1, column 3: the cost is missing"),
        ("1,2,3\nnan,5,6\n", "line 2, column 1: the cost is missing"),
        ("a,b\n1,2\n", "line 1, column 1: 'a' is not a number"),
        ("1,2\n1_0,2\n", "line 2, column 1: '1_0' is not a number"),
        ("1,1e999\n", "line 1, column 2: '1e999' is more than"),
        ("1,2\n3,4\n5,6\n", "line 3: more cars than slots"),
        ("1,2\ninf,inf\n", "line 2: every cost is inf"),
        ("1,inf,inf\n1,2,3\n4,inf,inf\n", "lines 1, 3: these 2 cars can use only column 1"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(tmp_path, text, message):
    (path := tmp_path / "costs.csv").write_text(text)
    with pytest.raises(InputError) as error:
        read_costs(path)
    assert str(error.value).startswith(f"{path}: {message}")

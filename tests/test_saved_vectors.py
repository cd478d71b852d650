"""One vector in the forms that programs and spreadsheets save, wherever trdf reads one."""

import codecs
import io
import json

import numpy as np
import pandas
import pytest

from trdf._command.parameters import read_parameters
from trdf._program.numbers import read_ending, read_result

X = [0.5, -0.25, 1500.5]
NAMES = ["width", "wall thickness", "x3"]
ONE_LINE = [
    str(X),
    str(tuple(X)),
    str(np.array(X)),
    repr(np.array(X)),
    repr(np.array(X, dtype="f4")),
    "[np.float64(0.5), np.float64(-0.25), np.float64(1500.5)]",
    "c(0.5, -0.25, 1500.5)",
    "{0.5, -0.25, 1500.5}",
    "0.5;-0.25;1500.5;",
    "0,5;-0,25;1500,5",
    "0,5; -0,25; 1.500,5",
    '"0.5","-0.25","1500.5"',
    "5D-1 \u22120.25 +1.5005E3",
]


@pytest.fixture
def read(tmp_path):
    def read(text, line="X0 x.csv", n=3, outputs="OBJ"):
        (tmp_path / "x.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        start = "" if line.startswith("X0") else "X0 * 0"
        settings = f"{line}\n{start}\nDIMENSION {n}\nBB_EXE $true\nBB_OUTPUT_TYPE {outputs}\n"
        (tmp_path / "p.txt").write_text(settings, "utf-8")
        return read_parameters(str(tmp_path / "p.txt"))

    return read


@pytest.mark.parametrize("text", ONE_LINE)
def test_one_reader_serves_a_line_a_file_and_an_output(text, read):
    assert read("", f"X0 {text}").x0.tolist() == X
    assert read(text).x0.tolist() == X
    assert read(text, "UPPER_BOUND x.csv").upper.tolist() == X
    assert read_ending(f"Solver 4.2\n{text}\n") == X


def by_pandas():
    tables = [
        pandas.Series(X),
        pandas.Series(X, NAMES, name="start"),
        pandas.Series(X, [1, 2, 3]),
        pandas.DataFrame([X]),
        pandas.DataFrame([X], columns=NAMES),
        pandas.DataFrame([X, [7.5, 8, 9]], columns=NAMES),
        pandas.DataFrame([X, [7.5, 8, 9]]),
    ]
    for table in tables:
        yield str(table).replace("wall ", "wall_")
        for style in {}, {"sep": "\t"}, {"sep": ";", "decimal": ","}, {"quoting": 1}:
            yield table.to_csv(**style)
            yield table.to_csv(index=False, **style)
            if len(table) > 1:
                yield table.to_csv(header=False, **style)


@pytest.mark.parametrize("outputs", ["OBJ", "OBJ PB PB"])
def test_as_pandas_saves_it(outputs, read):
    for text in by_pandas():
        assert read(text, outputs=outputs).x0.tolist() == X, text


@pytest.mark.parametrize(
    "text",
    [
        "sep=;\r\nStart of run 7;;\r\n;;\r\na;b;c\r\n0,5;-0,25;1500,5\r\n;;\r\n",
        ",,,\n,0.5,-0.25,1500.5,,\n",
        '0.5,-0.25,"1,500.5"',
        "name,value,unit\na,0.5,mm\nb,-0.25,mm\nc,1500.5,kg\n",
        "0,5\n-0,25\n1500,5\n",
        "0,5;-0,25;1\u202f500,5",
        "# saved by hand\n0.5 # m\n-0.25\n#9\n1500.5\n####\n",
        "a = 0.5\nb = -0.25\nc = 1500.5",
        '"","x"\n"1",0.5\n"2",-0.25\n"3",1500.5\n',
        "[1]    0.50   -0.25 1500.50",
        json.dumps(X, indent=2),
        json.dumps({"x0": X}),
        str(np.array([X]).T),
        "0.5\t-0.25\t1500.5\r\n".encode("utf-16"),
        "Größe\n0.5\n-0.25\n1500.5".encode("cp1252"),
    ],
)
def test_as_others_save_it(text, read):
    assert read(text).x0.tolist() == X


@pytest.mark.parametrize(
    ("text", "n", "message"),
    [
        (",-0.25,1500.5\n0.75,0.5,1200.5\n", 3, "line 1: a cell is empty"),
        ("a,b,c\n0.5,,1500.5\n", 3, "line 2: a cell is empty"),
        ("\t-0.25\t1500.5\n0.75\t0.5\t1200.5\n", 3, "line 1: .* empty cell"),
        ("0.5,-0.25,\n0.75,0.5,1200.5\n", 3, "line 1: .* empty cell"),
        ("#DIV/0!,-0.25,1500.5\n0.75,0.5,1200.5\n", 3, "line 1: #DIV/0! is a spreadsheet's"),
        ("#N/A;1;2\n3;4;5\n", 3, "line 1: #N/A is a spreadsheet's"),
        ("n/a,n/a,2\n3,4,5\n", 3, "line 1: 'n/a' is not a number"),
        ("first,n/a,1,2\nsecond,3,4,5\n", 3, "line 1: 'n/a' is not a number"),
        ("a b c d\n0 1.5 2.5 3.5\n", 3, "line 2: .* an index"),
        ("O.5,1,2\n3,4,5\n", 3, "line 1: 'O.5' is not a number"),
        ("1 mm,2 mm,3 mm\n3,4,5\n", 3, "line 1: 'mm' is not a number"),
        ("1.#IND 2 3", 3, "line 1: '1.#IND' is not a number"),
        ("0.5,(0.25),1500.5\n", 3, r"line 1: \(0.25\) may be negative"),
        ("0.5\n(0.25)\n1500.5\n", 3, r"line 2: \(0.25\) may be negative"),
        ("0,5 1,5\n", 2, "line 1: '0,5' may be one number or two"),
        ("0,5,1,5\n", 2, "line 1: .* comma in a number"),
        ("3,5\n4,5\n", 2, "line 1: '3,5' may be one number or two"),
        ("0,5\n1,6\n2,7\n", 3, "line 1: '0,5' may be one number or two"),
        ("1,500;2;3\n", 3, "line 1: .* the comma in '1,500'"),
        ("0,0.5\n1,-0.25\n", 2, "line 1: the first column may be an index"),
        ("0,0.5,-0.25,1500.5\n", 3, "line 1: .* an index"),
        ("0,1,2\n5,6,7\n", 3, "line 1: this may be a point"),
        ("3 0.5\n7 1.5\n8 2.5\n9 3.5\n", 4, "line 1: the file has 4 rows of 2"),
        (str(np.arange(2000.0)), 2000, "line 1: values were left out"),
        ("999999*1 " * 9, 3, "has more than 1,000,000 numbers"),
        ("x,y,z\n", 3, "has no line of numbers"),
        (b"PK\x03\x04\x00", 3, "is not a text file"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_line_and_the_cause(text, n, message, read):
    with pytest.raises(ValueError, match=f"x.csv,? {message}"):
        read(text, n=n, outputs="OBJ PB")


@pytest.mark.parametrize(
    ("text", "start"),
    [
        ("0 0\n1 1\n", [0, 0]),
        ("0 1\n2.5 3\n", [0, 1]),
        ("1 2 3 4 5 6", [1, 2]),
        ("1\n2\n3\n4\n", [1, 2]),
        ("1,2", [1, 2]),
        ("(5)", [5]),
        ("2*0.5", [0.5, 0.5]),
        ("1 2 3\n4\n5 6 7\n8\n", [1, 2, 3, 4]),
    ],
)
def test_nomads_own_forms_keep_their_meaning(text, start, read):
    assert read(text, n=len(start)).x0.tolist() == start


@pytest.mark.parametrize(
    ("line", "n", "message"),
    [
        ("UPPER_BOUND 1 2,5", 3, "one number or two"),
        ("UPPER_BOUND * 2,5", 2, "one number or two"),
        ("UPPER_BOUND 1, 2", 2, "an index or a value"),
        ("X0 ( 0.5 (0.25) 1 )", 3, "may be negative"),
        ("X0 ( 1,,2 )", 3, "a cell is empty"),
        ("MAX_BB_EVAL 1,000", 3, "one number or two"),
    ],
)
def test_a_doubtful_line_is_refused(line, n, message, read):
    with pytest.raises(ValueError, match=f"p.txt, line 1: .*{message}"):
        read("", line, n)


@pytest.mark.parametrize(
    ("text", "count", "numbers"),
    [
        ("[0.1, 0.2]\n3.5\n", None, [3.5]),  # a log of the point
        ("[0.1, 0.2]\n[3.5, 4]\n", None, [3.5, 4]),
        ("3.5\n[0.1, 0.2]\n", None, []),
        (f"log\n{np.arange(40.0)}\n", None, list(range(40))),
        ("\x1b[32m3.5\x1b[0m\n\x1b[0m\n", None, [3.5]),
        ("1,5\t2,5\n3.5\n", None, [3.5]),
        ("1.5,,2.5", None, [1.5, np.nan, 2.5]),
        ("7\n" + "*" * 60 + "\n3.5", None, [3.5]),
        ("Result\n*****\n3.5", 1, [3.5]),
        ("Result\n*****\n3.5", 2, [np.nan, 3.5]),
        ("3.5\n" + "*" * 60, 1, []),
    ],
)
def test_the_result_among_other_lines(text, count, numbers):
    np.testing.assert_array_equal(read_ending(text, count), numbers)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le"])
@pytest.mark.parametrize("separator", [" ", "\r\n"])
def test_a_long_result_after_a_longer_log(encoding, separator):
    numbers = np.random.default_rng(0).normal(size=10000).tolist()
    text = "." * 10**6 + "\n" + separator.join(map(repr, numbers))
    mark = codecs.BOM_UTF16_LE * (encoding != "utf-8")
    assert read_result(io.BytesIO(mark + text.encode(encoding)), None) == numbers

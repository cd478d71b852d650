"""NOMAD parameter files, as people write and save them."""

import codecs
import math
import shutil

import numpy as np
import pytest
from support import write_script

from trdf._command.parameters import read_parameters

INF = math.inf
BASE = {"DIMENSION": "3", "BB_EXE": "bb.sh", "BB_OUTPUT_TYPE": "OBJ PB", "X0": "( 1 2 3 )"}
SLOPPY = """\
# Réglage du modèle, it's "final"
% as MATLAB users write it
max_bb_eval\t50#evaluations
  x0 (1 2.0e0   # the first two
      0.3D1)
Bb_Exe “$sh   bb.sh”
lower_bound\xa0* -6

UPPER_BOUND = (5,inf,-)
display_stats BBE ( SOL ) l'objectif
bb_output_type obj cstr
Display_Stats BBE
solution_file 'résultat #1.txt'
Dimension 3"""


@pytest.fixture
def read(tmp_path):
    write_script(tmp_path / "bb.sh", "echo 1 2")

    def read(*lines):
        """These lines come first, and replace those of BASE with the same keys."""
        keys = {line.split()[0] for line in lines}
        rest = [f"{key} {value}" for key, value in BASE.items() if key not in keys]
        (tmp_path / "param.txt").write_text("\n".join([*lines, *rest]))
        return read_parameters(str(tmp_path / "param.txt"))

    return read


@pytest.mark.parametrize(
    ("mark", "encoding", "newline"),
    [
        (b"", "utf-8", "\n"),
        (codecs.BOM_UTF8, "utf-8", "\r\n"),
        (b"", "cp1252", "\r"),
        (codecs.BOM_UTF16_LE, "utf-16-le", "\r\n"),
    ],
)
def test_as_editors_save_it(mark, encoding, newline, tmp_path):
    (tmp_path / "bb.sh").touch()
    (tmp_path / "param.txt").write_bytes(mark + SLOPPY.replace("\n", newline).encode(encoding))
    found = read_parameters(str(tmp_path / "param.txt"))
    np.testing.assert_equal([found.x0, found.lower], [[1, 2, 3], [-6] * 3])
    np.testing.assert_equal(found.upper, [5, INF, INF])
    assert found.command == [shutil.which("sh"), str(tmp_path / "bb.sh")]
    assert found.solution_file == str(tmp_path / "résultat #1.txt")
    assert (found.options["maxfev"], found.remarks) == (50, ["Ignored: DISPLAY_STATS."])


@pytest.mark.parametrize(
    ("lines", "lower"),
    [
        (["( -1 - -inf )"], [-1, -INF, -INF]),
        (["[0 0 1]"], [0, 0, 1]),
        (["0-1 -5.0", "2 0"], [-5, -5, 0]),
        (["*-2", "1 -"], [-2, -INF, -2]),
        (["1 \u22121e-3"], [-INF, -1e-3, -INF]),
        (["0 1 2"], [0, 1, 2]),
    ],
)
def test_forms_of_a_vector(lines, lower, read):
    np.testing.assert_equal(read(*(f"LOWER_BOUND {line}" for line in lines)).lower, lower)


@pytest.mark.parametrize(
    ("lines", "file", "has_others"),
    [
        (["* 0", "0 5"], "", False),
        (["5 0 0"], "", False),
        (["* 0.0", "0 5.0", "1 * 1.0", "1 0 -5.0"], "", True),
        (["( 5 0 0 )", "( 1 1 1 )"], "", True),
        (["1 ( 1 1 1 )", "0 ( 5 0 0 )"], "", True),
        (["'x 0.txt'"], "\ufeff5\r\n0\r\n0\r\n", False),
        (["'x 0.txt'"], "5 0 0\n1 1 1\n", True),
        (["'x 0.txt'"], "5 0 0 -7.5 nan\n", False),  # a solution file
    ],
)
def test_forms_of_the_start(lines, file, has_others, read, tmp_path):
    (tmp_path / "x 0.txt").write_text(file)
    found = read(*(f"X0 {line}" for line in lines))
    np.testing.assert_equal(found.x0, [5, 0, 0])
    assert bool(found.remarks) == has_others


def test_fixed_variables(read):
    found = read("FIXED_VARIABLE 0", "FIXED_VARIABLE ( - - 7 )")
    expected = [[1, 2, 7], [1, -INF, 7], [1, INF, 7]]
    np.testing.assert_equal([found.x0, found.lower, found.upper], expected)


def test_limits_and_settings_that_change_nothing(read):
    harmless = ["BB_INPUT_TYPE ( R r R )", "GRANULARITY * 0", "BB_INPUT_INCLUDE_TAG no"]
    limits = ["MAX_BB_EVAL INF", "MAX_EVAL 1e3", "MAX_TIME 60", "SEED 4294967295", "F_TARGET -2"]
    others = ["MAX_SGTE_EVAL 9", "MAX_CACHE_MEMORY 9", "SOLUTION_FILE_FINAL yes"]
    found = read(*harmless, *limits, *others, "H_MIN 1e-4")
    assert found.options == {
        "maxfev": 1000,
        "max_time": 60,
        "seed": 2**31 - 1,
        "f_target": -2,
        "feasibility_tol": 1e-4,
    }
    assert found.remarks == ["Ignored: MAX_SGTE_EVAL, MAX_CACHE_MEMORY, SOLUTION_FILE_FINAL."]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("'$nice $-n $4 bb.sh '", ["nice", "-n", "4", "/bb.sh"]),
        ("$sh bb.sh $bb.sh --fast", ["sh", "/bb.sh", "bb.sh", "--fast"]),
        ('"my tools/b b"', ["/my tools/b b"]),
        ("\"$sh 'my tools/b b'\"", ["sh", "/my tools/b b"]),
        ('"my tools\\b b"', ["/my tools/b b"]),
    ],
)
def test_forms_of_the_command(text, words, read, tmp_path):
    (tmp_path / "my tools").mkdir()
    write_script(tmp_path / "my tools/b b", "")
    expected = [f"{tmp_path}{word}" if word[0] == "/" else word for word in words]
    assert read(f"BB_EXE {text}").command == [shutil.which(expected[0]), *expected[1:]]


def test_a_script_after_a_dollar_is_found_from_the_working_directory(read, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path.parent)
    assert read(f"BB_EXE $sh ${tmp_path.name}/bb.sh").command[1] == str(tmp_path / "bb.sh")


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("BB_INPUT_TYPE ( R I R )", "integer"),
        ("BB_INPUT_TYPE * B", "binary"),
        ("BB_INPUT_TYPE 1-2 c", "categorical"),
        ("GRANULARITY ( 0 0.5 0 )", "granularity"),
        ("PERIODIC_VARIABLE 0", "periodic"),
        ("BB_INPUT_INCLUDE_SEED yes", "nothing but the point"),
        ("BB_OUTPUT_TYPE OBJ OBJ", "one objective"),
        ("BB_OUTPUT_TYPE PB", "one objective"),
        ("BB_OUTPUT_TYPE OBJ PB-R", "no output type PB-R"),
        ("UPER_BOUND * 1", "Is UPPER_BOUND meant"),
        ("LOWER_BOUNDS * 1", "Is LOWER_BOUND meant"),
        ("UPPER BOUND * 1", "Is UPPER_BOUND meant"),
        ("ub ( 1 1 1 )", "Is UPPER_BOUND meant"),
        ("max bb eval 5", "Is MAX_BB_EVAL meant"),
        ("MAX-BB-EVAL 5", "Is MAX_BB_EVAL meant"),
        ("MAX_FUN_EVALS 5", "Is MAX_BB_EVAL meant"),
        ("maxfev = 5", "Is MAX_BB_EVAL meant"),
        ("MAX_EVALS 5", "Is MAX_EVAL meant"),
        ("STOP_IF_FEASABLE yes", "Is STOP_IF_FEASIBLE meant"),
        ("LOWER_BOUND ( 0 0 )", "3 values"),
        ("LOWER_BOUND ( 0 0 0", "closing bracket"),
        ("LOWER_BOUND ( 0,5 0,5 0,5 )", "3 values"),
        ("LOWER_BOUND 3 0", "from 0 to 2"),
        ("LOWER_BOUND * nan", "not a number"),
        ("LOWER_BOUND", "no value"),
        ("FIXED_VARIABLE 5", "from 0 to 2"),
        ("X0 ( 1 - 3 )", "variable 1"),
        ("X0 start.txt", "start.txt cannot be read"),
        ("DIMENSION 2.5", "whole number"),
        ("DIMENSION 1e12", "up to"),
        ("MAX_BB_EVAL 0", "at least 1"),
        ("MAX_TIME soon", "one number"),
        ("SOLUTION_FILE nowhere/x.txt", "cannot be written"),
        ("SOLUTION_FILE param.txt", "itself"),
        ("BB_EXE missing.exe", "no such program"),
        ("BB_EXE '$sh missing.sh'", "no such script"),
        ("BB_EXE param.txt", "not executable"),
        ("BB_EXE bb.sh bb.sh", "one program"),
        ("BB_EXE 'bb.sh $>> $log.txt'", "no shell"),
        ("1 2 3", "name of a setting"),
    ],
)
def test_refused_with_the_line(line, reason, read):
    with pytest.raises(ValueError, match=f"param.txt, line 2: .*{reason}") as caught:
        read("# a comment", line)
    assert str(caught.value).endswith(line)


@pytest.mark.parametrize(
    ("name", "typed"),
    [
        *((name, f'"{name}"') for name in ("(old) x.txt", "-x.txt", "1st.txt", "1 2.txt")),
        ("team\u2019s x.txt", '"team\u2019s x.txt"'),
        ("team\u2019s x.txt", "\u2018team\u2019s x.txt\u2019"),
        ("team's x.txt", "\u201cteam\u2019s x.txt\u201d"),
        ("a\u2212b.txt", "a\u2212b.txt"),
    ],
)
def test_names_of_files_are_taken_as_typed(name, typed, read, tmp_path):
    (tmp_path / name).write_text("4 5 6")
    found = read(f"X0 {typed}", f"FIXED_VARIABLE {typed}", 'SOLUTION_FILE "team\u2019s best"')
    assert (found.x0.tolist(), found.lower.tolist()) == ([4, 5, 6], [4, 5, 6])
    assert found.solution_file == str(tmp_path / "team\u2019s best")


def test_inputs_are_also_found_from_the_working_directory(read, tmp_path, monkeypatch):
    (top := tmp_path / "top").mkdir()
    monkeypatch.chdir(top)
    (top / "x.txt").write_text("04\n5\n6\n")
    (top / "model.sh").touch()
    found = read("X0 ./x.txt", 'BB_EXE "$sh model.sh"')
    assert (found.x0.tolist(), found.command[1]) == ([4, 5, 6], str(top / "model.sh"))


def test_lines_that_conflict(read):
    with pytest.raises(ValueError, match="line 2: MAX_TIME has another value in line 1"):
        read("MAX_TIME 1", "MAX_TIME 2")
    with pytest.raises(ValueError, match=r"line 1: variable 1 .* below its LOWER_BOUND"):
        read("UPPER_BOUND 1 0", "UPPER_BOUND 2 9", "LOWER_BOUND * 1")


@pytest.mark.parametrize("key", ["DIMENSION", "BB_EXE", "X0"])
def test_a_missing_line(key, tmp_path):
    write_script(tmp_path / "bb.sh", "")
    (tmp_path / "p").write_text("".join(f"{k} {v}\n" for k, v in BASE.items() if k != key))
    with pytest.raises(ValueError, match=f"must have a line {key}"):
        read_parameters(str(tmp_path / "p"))

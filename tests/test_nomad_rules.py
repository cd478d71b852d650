"""What NOMAD's settings and outputs mean to `trdf run`: barriers, limits and the first line."""

import math
import os
import re
from pathlib import Path

import numpy as np
import pytest
from support import write_script

import trdf
from trdf._command import likeness
from trdf._command.blackbox import Blackbox
from trdf._command.main import main

BOWL = """awk '{ printf "%.17g\\n", ($1 - 3) ^ 2 + ($2 - 4) ^ 2 }' "$1" """


def bowl(x):
    return ((x - [3, 4]) ** 2).sum(axis=-1)


class Run:
    """Of a shell script, or of a function in its place, which is far quicker."""

    def __init__(self, monkeypatch, capfd):
        self._monkeypatch, self._capfd = monkeypatch, capfd

    def __call__(self, program, settings, *options, start="0 0", command="bb.sh"):
        write_script(Path("bb.sh"), "" if callable(program) else program)
        if callable(program):
            self._monkeypatch.setattr(Blackbox, "__call__", lambda _, x: np.squeeze(program(x)))
        with open("p.txt", "w") as file:
            print(f"DIMENSION 2\nX0 ( {start} )\nBB_EXE {command}", settings, sep="\n", file=file)
        self.status = main(["run", "p.txt", *options])
        self.output, self.errors = self._capfd.readouterr()
        return trdf.read_journal("p.txt.jsonl")

    def row(self, name):
        return re.search(f"^ *{name}: (.*)", self.output, re.MULTILINE)[1]


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    return Run(monkeypatch, capfd)


@pytest.mark.parametrize("start", ["0 0", "2 -1"])
@pytest.mark.parametrize(
    "filler",
    [lambda f: f, lambda f: 0, lambda f: f - 10, lambda f: math.nan],
    ids=["f", "0", "f-10", "nan"],
)
def test_the_answer_is_within_a_barrier_whatever_is_printed_beyond_it(filler, start, run, capfd):
    def program(x):
        barrier = x @ x - 1
        return [filler(bowl(x)) if barrier > 0 else bowl(x), barrier]

    settings = "BB_OUTPUT_TYPE OBJ EB\nSOLUTION_FILE best.txt\nMAX_BB_EVAL 200"
    count = len(run(program, settings, start=start).x)
    *x, value, barrier = np.loadtxt("best.txt")
    assert barrier <= 0
    assert value == bowl(np.array(x)) == pytest.approx(16, abs=1e-3)
    assert count == int(run.row("evaluations")) <= 200
    assert len(run(program, settings, start=start).x) == count  # it resumes, and pays nothing

    assert main(["show", "p.txt.jsonl"]) == 0
    shown = re.search(r"best feasible value: ([^,]*)", capfd.readouterr().out)[1]
    assert float(shown) == pytest.approx(16, abs=1e-3)


def test_h_min_relaxes_a_pb_but_no_eb(run):
    def program(x):
        return [bowl(x), 0.05 + x[0] ** 2]

    settings = "\nH_MIN 0.1\nSOLUTION_FILE best.txt\nMAX_BB_EVAL 30"
    run(program, "BB_OUTPUT_TYPE OBJ EB" + settings)
    assert (run.status, run.row("solution file")) == (1, "not written")
    run(program, "BB_OUTPUT_TYPE OBJ PB" + settings)
    assert 0.05 <= np.loadtxt("best.txt")[-1] <= 0.1


def valley(x):
    return [100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2, -1, 2.5]


@pytest.mark.parametrize(
    ("settings", "count"),
    [
        ("MAX_BLOCK_EVAL 5", 5),
        ("MAX_BLOCK_EVAL 2\nBB_MAX_BLOCK_SIZE 3\nMAX_BB_EVAL 9", 6),
        ("MAX_SIM_BB_EVAL 4", 4),
        ("LH_EVAL 7", 7),
        ("MAX_ITERATIONS 2", 7),
        ("STAT_SUM_TARGET 7", 3),
        ("STOP_IF_FEASIBLE yes", 1),
        ("STOP_IF_PHASE_ONE_SOLUTION yes", 1),
    ],
)
def test_limits_on_the_bill(settings, count, run):
    for _ in range(2):
        history = run(valley, f"BB_OUTPUT_TYPE OBJ EB STAT_SUM\n{settings}", start="-1.2 1")
        assert len(history.x) == count
    assert run.status == (0 if "STOP" in settings else 1)


@pytest.mark.parametrize("setting", ["MIN_FRAME_SIZE * 0.1", "MAX_CONSECUTIVE_FAILED_ITERATIONS 1"])
def test_limits_that_end_a_search_sooner(setting, run):
    def program(x):
        return np.sum((x - [0.3, 0.7]) ** 4) + abs(x[0] - x[1]) ** 3

    limited = len(run(program, setting).x)
    os.remove("p.txt.jsonl")
    assert limited < len(run(program, "").x)


@pytest.mark.parametrize(
    ("before", "after", "warning"),
    [
        ("", "echo Normal termination", "first line is read"),
        ("", "echo Time; echo 3 4", "first line is read"),
        ("echo 2024; echo Solving", "", "differ"),
        ("echo 1 2 3; echo Solving", "", None),
    ],
)
def test_the_first_line_or_the_last_numbers(before, after, warning, run):
    x, values = run(f"{before}\n{BOWL}\n{after}", "MAX_BB_EVAL 2")
    np.testing.assert_allclose(values, bowl(x))
    assert run.errors.count(warning or "warning") == bool(warning)


def test_a_first_line_is_no_result_if_the_program_then_fails(run):
    assert np.isnan(run("echo 2024; echo ERROR: no mesh", "MAX_BB_EVAL 1").fun).all()


def test_a_wrong_count_is_not_paid_for_again_and_again(run):
    assert len(run("echo 1 2 3", "BB_OUTPUT_TYPE OBJ PB", "--workers=2").x) <= 7
    assert run.status == 2
    assert "error: the run ends after 6 tries without a result: the program printed 3" in run.errors


@pytest.mark.parametrize(
    ("scratch", "command"),
    [("field.out", "bb.sh"), ("work/deep/field.out", "bb.sh"), ("$1", "'bb.sh field.out'")],
)
@pytest.mark.parametrize("room", [2**26, 0], ids=["copied", "too large to copy"])
def test_workers_share_no_scratch_file(scratch, command, room, run, monkeypatch, tmp_path):
    monkeypatch.setattr(likeness, "_MOST_BYTES", room)
    (tmp_path / "work/deep").mkdir(parents=True)
    for name in "field.out", "work/deep/field.out":
        (tmp_path / name).write_text("0\n" * 600_000)
    (tmp_path / "trdf-loads.jsonl").touch()
    script = f"""
        set -e
        cat trdf-loads.jsonl
        file={scratch}
        shift $(($# - 1))
        {{ {BOWL}; head -c 1200000 /dev/zero; }} > "$file"
        sleep 0.03
        head -n 1 "$file"
    """
    x, values = run(script, "MAX_BB_EVAL 5", "--workers=2", "--batch=2", command=command)
    assert len(x) == 5
    np.testing.assert_allclose(values, bowl(x))


def test_no_escape_code_reaches_the_terminal(run):
    run(r"printf '\033[2J\033]0;title\007gone\033c\302\233\b' >&2; exit 1", "MAX_BB_EVAL 1")
    assert r"gone\x1bc\x9b\x08" in run.errors
    run("", "MAX_TIME \x1b[2Jsoon")
    assert "MAX_TIME soon" in run.errors

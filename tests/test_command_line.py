"""`trdf run` and `trdf show`, on the nearest point of the unit disc to (3, 4)."""

import re
import signal
import subprocess
import sys

import numpy as np
import pytest
from support import wait_until, write_script

import trdf
from trdf._command.main import main

# It reads a data file and writes a scratch file, both by relative names.
WRAPPER = """
    cat "$1" >> "$(dirname "$0")/calls"
    echo $(cat "$1" target) > scratch
    awk '{ f = ($1 - $3) ^ 2 + ($2 - $4) ^ 2
           printf "%.17g run-%d %.17g %d\\n", $1 * $1 + $2 * $2 - 1, NR, f, $1 * 1e9 % 7 }' scratch
"""
PARAMETERS = """\
DIMENSION 2
BB_EXE bb.sh
BB_OUTPUT_TYPE PB NOTHING OBJ EXTRA_O
X0 ( 0 0 )
SOLUTION_FILE best.txt
DISPLAY_DEGREE 2
"""


class Project:
    def __init__(self, folder, capfd):
        self.folder = folder
        self.journal = folder / "param.txt.jsonl"
        self._capfd = capfd

    def run(self, *options, more="", text=PARAMETERS):
        (self.folder / "param.txt").write_text(text + more)
        return self.command("run", self.folder / "param.txt", *options)

    def command(self, *arguments):
        status = main(list(map(str, arguments)))
        self.printed = "".join(self._capfd.readouterr())
        return status

    def row(self, name):
        return re.search(f"^ *{name}: (.*)", self.printed, re.MULTILINE)[1]

    def edit(self, old, new):
        wrapper = self.folder / "bb.sh"
        wrapper.write_text(wrapper.read_text().replace(old, new))

    @property
    def calls(self):
        return (self.folder / "calls").read_text().splitlines()

    @property
    def solution(self):
        return np.loadtxt(self.folder / "best.txt")


@pytest.fixture
def project(tmp_path, capfd):
    (folder := tmp_path / "my project").mkdir()
    write_script(folder / "bb.sh", WRAPPER)
    (folder / "target").write_text("3 4\n")
    return Project(folder, capfd)


def test_solves_resumes_and_shows(project, tmp_path):
    assert project.run(more="MAX_BB_EVAL 6") == 1
    assert (project.row("status"), len(project.calls)) == ("MAXFEV_REACHED", 6)
    assert "raise MAX_BB_EVAL" in project.printed
    assert project.printed.count("DISPLAY_DEGREE") == 1
    assert "evaluations        best value" in project.printed

    assert project.run() == 0
    assert project.solution[[0, 1, 2, 4]] == pytest.approx([0.6, 0.8, 0, 16], abs=1e-4)
    assert project.solution[5] == int(project.solution[0] * 1e9 % 7)
    assert len(set(project.calls)) == len(project.calls) == int(project.row("evaluations"))

    x, recorded = project.row("x"), project.journal.read_bytes()
    assert project.run() == 0
    assert (project.row("x"), project.journal.read_bytes()) == (x, recorded)

    project.journal.write_bytes(recorded + b'{"x": [0.1')
    assert project.command("show", project.journal, "--plot", tmp_path / "run.png") == 0
    assert (project.row("x"), project.row("evaluations")) == (x, str(len(project.calls)))
    assert re.search(r"^ +0 \|.*\*$", project.printed, re.MULTILINE)
    assert (tmp_path / "run.png").read_bytes().startswith(b"\x89PNG")


def test_workers_do_not_share_scratch_files_or_change_the_search(project):
    assert project.run("--batch", 3) == 0
    assert (project.folder / "scratch").exists()
    serial = project.solution, sorted(project.calls)
    (project.folder / "scratch").write_text("untouched")
    (project.folder / "calls").unlink()
    assert project.run("--batch=3", "--workers=3", "--journal", project.folder / "other") == 0
    np.testing.assert_equal((project.solution, sorted(project.calls)), serial)
    assert (project.folder / "scratch").read_text() == "untouched"


def test_unused_outputs_do_not_steer_the_search(project):
    project.run()
    expected = trdf.minimize(
        lambda x: [x[0] * x[0] + x[1] * x[1] - 1, np.nan, np.sum((x - [3, 4]) ** 2), np.nan],
        [0, 0],
        objective=lambda x, y: y[2],
        constraints=trdf.OutputConstraint(lambda x, y: y[0], ub=0),
    )
    np.testing.assert_allclose(trdf.read_journal(project.journal).x, expected.history.x, atol=1e-9)


def test_an_equality_and_a_bound(project):
    (project.folder / "target").write_text("0.1 0.1")
    text = PARAMETERS.replace("PB", "EQPB").replace("( 0 0 )", "( 0.5 0.5 )")
    assert project.run(text=text, more="UPPER_BOUND 0 0.6") == 0
    assert project.solution[:2] == pytest.approx([0.6, 0.8])


def test_one_output_in_a_file_from_a_script_without_a_first_line(project):
    body = """echo chatter; awk '{ printf "%.17g", ($1 - 2) ^ 2 + 1 }' "$1" > "$1.output"\n"""
    (project.folder / "bb.sh").write_text(body)
    text = "DIMENSION 1\nBB_EXE bb.sh\nX0 0\nBB_REDIRECTION no\nSOLUTION_FILE best.txt\n"
    assert project.run(text=text) == 0
    assert project.solution == pytest.approx([2, 1], abs=1e-3)


def test_no_feasible_point_is_no_success_and_no_solution(project):
    assert project.run(more="LOWER_BOUND * 2\nMAX_BB_EVAL 8") == 1
    assert not (project.folder / "best.txt").exists()
    assert project.command("show", project.journal) == 0
    assert project.row("least violation").startswith("7,")


def test_max_time(project):
    assert project.run(more="MAX_TIME 0") == 1
    assert project.row("status") == "MAX_TIME_REACHED"
    assert project.command("show", project.journal) == 0
    assert project.row("evaluations") == "0"


def test_a_broken_wrapper_shows_its_errors_and_leaves_no_trace_once_mended(project):
    project.edit("cat", "dog")
    project.edit("awk", "set -e; hawk")
    assert project.run(more="MAX_BB_EVAL 3") == 1
    assert "hawk" in project.printed
    project.edit("dog", "cat")
    project.edit("hawk", "awk")
    assert project.run() == 0
    assert np.isfinite(trdf.read_journal(project.journal).fun).all()


def test_a_journal_does_not_answer_for_another_program(project):
    project.run(more="MAX_BB_EVAL 5")
    project.edit("awk", "# a comment\nawk")
    assert project.run(more="MAX_BB_EVAL 6") == 1
    assert len(project.calls) == 7

    project.edit("f = ", "f = 1 + ")
    recorded = project.journal.read_bytes()
    assert project.run() == 2
    assert "other values" in project.printed
    assert project.journal.read_bytes() == recorded
    assert project.run("--same-program", more="MAX_BB_EVAL 6") == 1


@pytest.mark.parametrize(
    ("options", "more", "message"),
    [
        ([], "BB_INPUT_TYPE * I", "line 7"),
        (["--workers=0"], "", "--workers"),
        (["--timeout=-1"], "", "timeout"),
        (["--journal=/nowhere/run.jsonl"], "", "/nowhere/run.jsonl: No such file"),
    ],
)
def test_an_error_costs_no_evaluation(options, more, message, project):
    assert project.run(*options, more=more) == 2
    assert message in project.printed
    assert {path.name for path in project.folder.iterdir()} == {"bb.sh", "param.txt", "target"}


def test_shows_a_journal_from_python_without_calling_a_point_feasible(project):
    result = trdf.minimize(lambda x: (x[0] - 1) ** 2, [3], journal=project.journal)
    assert project.command("show", project.journal) == 0
    assert project.row("lowest value").startswith(repr(result.fun))
    assert "feasible" not in project.printed
    assert project.command("show", project.folder / "target") == 2
    assert "not a trdf journal" in project.printed


def test_shown_while_it_runs_and_resumed_after_sigterm(project):
    pause = 'test -e go || test "$(cat calls | wc -l)" -lt 5 || { touch waiting; sleep 300; }\n'
    project.edit('cat "$1" >>', pause + 'cat "$1" >>')
    (project.folder / "param.txt").write_text(PARAMETERS)
    (project.folder / "calls").touch()
    command = [sys.executable, "-m", "trdf", "run", "param.txt"]
    with subprocess.Popen(command, cwd=project.folder) as process:
        try:
            wait_until((project.folder / "waiting").exists)
            assert project.command("show", project.journal) == 0
            assert project.row("evaluations") == "5"
            assert project.run() == 2
            assert "in use by another run" in project.printed
        finally:
            process.send_signal(signal.SIGTERM)
    assert process.returncode == 130
    assert project.solution[4] <= 25
    (project.folder / "go").touch()
    assert project.run() == 0
    assert len(set(project.calls)) == len(project.calls)

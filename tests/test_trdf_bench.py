"""The installed program trdf-bench."""

import csv
import subprocess
import sysconfig
from pathlib import Path

import pytest

import trdf

PROGRAM = Path(sysconfig.get_path("scripts")) / "trdf-bench"


def bench(*arguments):
    return subprocess.run([PROGRAM, *arguments], capture_output=True, text=True, timeout=250)


def rows(*arguments):
    done = bench("--csv", "-", *arguments)
    assert done.returncode == 0, done.stderr
    return list(csv.DictReader(done.stdout.splitlines()))


def test_table_and_summary():
    done = bench("71", "HS6")
    assert (done.returncode, done.stderr) == (0, "")
    table = [line.split() for line in done.stdout.splitlines()[1:3]]
    assert [row[:2] for row in table] == [["71", "4"], ["6", "2"]]
    assert float(table[0][2]) == pytest.approx(17.0140173)
    summary = dict(line.split(":") for line in done.stdout.splitlines()[4:])
    assert summary["solved"].strip() == "2 of 2"
    assert int(summary["evaluations"]) == sum(int(row[5]) for row in table)
    assert int(summary["constraint calls"]) == sum(int(row[6]) for row in table)


def test_csv_file(tmp_path):
    path = tmp_path / "a table.csv"
    assert "1 of 1" in bench(f"--csv={path}", "71").stdout
    head, row = path.read_text().splitlines()
    assert head.startswith("problem,n,f,violation,nfev,solved,")
    assert row.startswith("71,4,17.014")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "thesis", "npt": "m1"},
        {"method": "thesis", "npt": "m2", "maxfev": 100000},
        {"method": "thesis", "npt": 10, "rhobeg": 0.5, "rhoend": 1e-3},
        {"restarts": 2},
    ],
)
def test_it_runs_what_python_runs(options):
    (row,) = rows("73", *(f"--{name}={value}" for name, value in options.items()))
    p = trdf.problems.hs(73)
    result = trdf.minimize(p.fun, p.x0, bounds=p.bounds, constraints=p.constraints, **options)
    assert (float(row["f"]), int(row["nfev"])) == (result.fun, result.nfev)
    assert row["status"] == result.status.name


def test_all_216_by_default_and_each_judged_by_the_criterion():
    table = rows("--maxfev", "2")
    assert tuple(int(row["problem"]) for row in table) == trdf.problems.HS_NUMBERS
    assert {row["solved"] for row in table} == {"0", "1"}
    for row in table:
        f, f_ref = float(row["f"]), float(row["f_ref"])
        close = (f - f_ref) / max(1, abs(f), abs(f_ref)) <= 1e-4
        assert int(row["solved"]) == (close and float(row["violation"]) <= 1e-8)
        assert int(row["nfev"]) <= 2


def test_scalable_problems_take_a_size():
    table = rows("--n", "7", "sphere", "arwhead", "greedy")
    assert [(row["n"], row["solved"]) for row in table] == [("7", "1")] * 3


def test_expect_fails_if_too_few_are_solved():
    done = bench("--expect", "1", "--maxfev", "1", "100")
    assert done.returncode == 1
    assert "not solved:        100" in done.stdout


def test_help():
    done = bench("--help")
    assert done.returncode == 0
    assert done.stdout.startswith("Usage: trdf-bench")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["5"], "unknown problem '5'"),
        ([""], "unknown problem ''"),
        (["--fast"], "unknown option '--fast'"),
        (["--method", "newton"], "--method must be adaptive, thesis or convex"),
        (["--method"], "--method must be"),
        (["--npt", "m3"], "--npt, unless m1 or m2, must be"),
        (["--npt", "4", "71"], "problem 71: npt must be"),
        (["--maxfev", "0"], "--maxfev must be a whole number"),
        (["--maxfev", "1,000"], "--maxfev must be a whole number"),
        (["--maxfev", "99999999999"], "--maxfev must be a whole number"),
        (["--n", "-3"], "--n must be a whole number"),
        (["--n", "100000", "sphere"], "problem sphere: x0 has too many elements"),
        (["--rhobeg", "nan"], "--rhobeg must be a positive number"),
        (["--rhoend", "1"], "--rhoend exceeds --rhobeg"),
        (["--method", "convex", "71"], "problem 71: constraints"),
        (["--csv"], "--csv needs a file name"),
        (["--csv", str(Path(__file__) / "table.csv")], "--csv: "),
    ],
)
def test_bad_arguments(arguments, message):
    done = bench(*arguments)
    assert done.returncode == 2
    assert done.stderr.startswith(f"trdf-bench: {message}")


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
@pytest.mark.parametrize("arguments", [["--csv", "/dev/full"], ["--csv", "-"], []])
def test_a_full_disk_is_reported(arguments):
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [PROGRAM, *arguments, "71"], stdout=full, stderr=subprocess.PIPE, text=True, timeout=250
        )
    assert done.returncode == 2
    assert "No space left" in done.stderr

"""An external program as the objective. The programs are small shell and awk scripts."""

import math
import os
import signal
import subprocess
import sys
import sysconfig
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import distributed
import numpy as np
import pytest
from support import assert_same_run, is_running, start_script, wait_until, write_script

import trdf
from trdf._program.numbers import read_ending
from trdf._workers import family

NAN, INF = math.nan, math.inf
# Its own scratch file would be another evaluation's, if they shared a folder.
PATCHY = """
    cp "$1" scratch
    awk '$1 + $2 > 3.2 { print "the mesh is tangled" > "/dev/stderr"; exit 3 }
         { printf "%.17g\\n", ($1 - 1) * ($1 - 1) + ($2 - 3) * ($2 - 3) }' scratch
"""
# A child, an orphan, and a daemon in a session of its own.
TREE = """
    sleep 300 & echo $! >> "$1"
    (sleep 300 & echo $! >> "$1")
    (setsid sleep 300 & echo $! >> "$1")
    echo $$ >> "$1"
    echo "still iterating" >&2
    wait
"""


def patchy(x):
    return NAN if x[0] + x[1] > 3.2 else (x[0] - 1) * (x[0] - 1) + (x[1] - 3) * (x[1] - 3)


def shell(body, **options):
    return trdf.Program(["sh", "-c", body, "sh"], **options)


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        ("1.5D+03 1.5d-3 1.5Q0 +.5E1 5. -7", [1500, 0.0015, 1.5, 5, 5, -7]),
        ("0.15-103 0.15+103", [0.15e-103, 0.15e103]),
        ("NaN -nan nan(0x8000) -nan(ind) NaNQ -1.#IND00 1.#QNAN NA", [NAN] * 8),
        ("Infinity -Infinity +Inf -inf 1.#INF 1e999", [INF, -INF, INF, -INF, INF, INF]),
        ("1.0 ******** 2.0", [1, NAN, 2]),
        ("1.50*****-2.50-123.45", [1.5, NAN, -2.5, -123.45]),
        ("-0.1E+01-0.2D+01", [-1, -2]),
        ("0x1.8p+1, 2*0.5; 1.0,2.0", [3, 0.5, 0.5, 1, 2]),
        ("Solver 4.2\r\nstep 1 2\r\n 1 2\r\n\t3\r\n\r\n", [1, 2, 3]),
        *((text, []) for text in ["", "1.5\nERROR", "f = 1.5", "1,5", "1.2.3", "2024-01-15"]),
        *((text, []) for text in ["1_000", "1.5E", "-", ".", "1.502.50", "\u0661"]),
    ],
)
def test_numbers(text, numbers):
    np.testing.assert_array_equal(read_ending(text), numbers)


def test_what_a_fortran_program_reads_and_prints(tmp_path):
    (tmp_path / "echo.f90").write_text("""
        character(len=999) :: name
        double precision :: x(3)
        call get_command_argument(1, name)
        open (10, file=name)
        read (10, *) x
        print *, "Echo, release 2"
        print "(3d25.17, f4.1)", x, 1e6
        print *, sqrt(x(2)), 1/(x(1) - x(1))
        end
    """)
    subprocess.run([os.environ.get("FC", "gfortran"), "echo.f90"], cwd=tmp_path, check=True)
    x = [0.1 + 0.2, -1e-200 / 3, 1e22]
    np.testing.assert_array_equal(trdf.Program(tmp_path / "a.out")(x), [*x, NAN, NAN, INF])


@pytest.mark.parametrize(
    ("body", "report"),
    [
        ("echo 1; exit 3", "exit status 3"),
        ("echo 1; kill -SEGV $$", "signal 11"),
        ("echo 1; kill 0", "signal 15"),
        ("true", "does not end with a line of numbers"),
        (r"printf 'caf\351'", "caf"),
        ("echo 1 2", "printed 2 numbers, and not 1"),
        ("echo -nan", "marks a failure"),
        ("read answer && echo 1", "exit status 1"),
    ],
)
def test_a_failed_run_is_nan_and_shows_its_error_output(body, report, capsys):
    assert math.isnan(shell(f"echo no licence >&2; {body}", outputs=1)([0.5]))
    shown = capsys.readouterr().err
    assert all(text in shown for text in ("x = [0.5]", report, "no licence"))


def test_much_output_neither_blocks_nor_floods(capsys):
    assert shell("yes log | head -100000; yes log | head -100000 >&2; echo 2")([0]) == 2
    shell("seq 100000 >&2; false")([0])
    shown = capsys.readouterr().err
    assert "100000" in shown
    assert len(shown) < 1000


def test_relative_paths_spaces_and_no_shell(tmp_path, monkeypatch):
    (home := tmp_path / "my models").mkdir()
    monkeypatch.chdir(home)
    write_script(home / "my sim", 'test "$2" = \'$HOME; > *\' && cat "$1" deck mesh/size "$3"')
    (home / "mesh").mkdir()
    for name, text in {"shared data": "1\n", "deck": "2\n", "mesh/size": "3\n"}.items():
        (home / name).write_text(text)
    options = {"files": ["deck", "mesh/"], "folder": "all runs"}
    programs = [
        trdf.Program(["./my sim", "shared data", "$HOME; > *"], **options),
        trdf.Program("sh 'my sim' 'shared data' '$HOME; > *'", **options),
    ]
    monkeypatch.chdir(tmp_path)
    for program in programs:
        np.testing.assert_array_equal(program([4]), [1, 2, 3, 4])


@pytest.mark.parametrize(("keep", "kept"), [("never", []), ("failed", [1]), ("always", [0, 1])])
def test_folders_are_kept_or_removed(keep, kept, tmp_path, capsys):
    program = shell('test ! -e mark && cp "$1" mark && grep ^0 mark', folder=tmp_path, keep=keep)
    np.testing.assert_array_equal([program([0]), program([1])], [0, NAN])
    assert sorted(float((folder / "mark").read_text()) for folder in tmp_path.iterdir()) == kept
    assert (str(tmp_path) in capsys.readouterr().err) == bool(kept)


@pytest.mark.parametrize(
    ("command", "options", "error", "message"),
    [
        ("no-such-solver -v", {}, FileNotFoundError, "no-such-solver"),
        ([sys.executable, "no-such.py"], {}, FileNotFoundError, "no-such.py"),
        ([__file__], {}, PermissionError, "not executable"),
        ([], {}, ValueError, "command"),
        ("sh 'a", {}, ValueError, "command"),
        (None, {}, TypeError, "command"),
        (["sh", None], {}, TypeError, "command"),
        ("true", {"timeout": 0}, ValueError, "timeout"),
        ("true", {"outputs": 0}, ValueError, "outputs"),
        ("true", {"keep": True}, ValueError, "keep"),
        ("true", {"files": ["no-such-deck"]}, FileNotFoundError, "no-such-deck"),
        ("true", {"files": ".", "folder": "runs"}, ValueError, "files"),
    ],
)
def test_bad_arguments_are_refused_at_once(command, options, error, message):
    with pytest.raises(error, match=message):
        trdf.Program(command, **options)


def test_a_program_that_cannot_start_ends_the_run(tmp_path):
    script = write_script(tmp_path / "sim", "echo 1\n")
    script.write_bytes(script.read_bytes().replace(b"\n", b"\r\n"))
    with pytest.raises(OSError, match="without a CR"):
        trdf.minimize(trdf.Program(script), [0])


@pytest.mark.parametrize("has_outputs", [False, True])
def test_a_search_takes_another_count_for_a_failure(has_outputs, capsys):
    good = '"%.17g 1", ($1 - 3) * ($1 - 3)' if has_outputs else '"%.17g", ($1 - 3) * ($1 - 3)'
    program = trdf.Program(["awk", f'{{ if ($1 > 2) print "0 0 0"; else printf {good} }}'])
    keywords = {"maxfev": 12, "objective": (lambda x, y: y[0]) if has_outputs else None}
    result = trdf.minimize(program, [1], **keywords)
    assert result.nfev == 12
    np.testing.assert_array_equal(np.isnan(result.history.fun), result.history.x[:, 0] > 2)
    assert "printed 3 numbers" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("body", "outputs", "cause"),
    [
        ("echo 1 2 3", 2, "printed 3 numbers, and not 2"),
        ("seq 20000", 2, "more than 10,003 numbers, and not 2"),
        ("echo f = 1.5", None, "without their names"),
        ("echo 1,5", None, "decimal point"),
        ("echo 1.5; echo Done", None, "nothing after them"),
        ("no-such-solver", None, "exit status 127"),
        ("echo '999999*1.0 999999*1.0'", None, "more than 1,000,000 numbers"),
    ],
)
def test_a_slip_in_the_program_ends_the_search_early(body, outputs, cause):
    objective = (lambda x, y: y[0]) if outputs else None
    with pytest.raises(ValueError, match=f"6 tries .*{cause}") as caught:
        trdf.minimize(shell(body, outputs=outputs), np.zeros(10), objective=objective)
    assert len(caught.value.partial_result.history.x) == 6


@pytest.mark.parametrize("body", ["echo ERROR: 3", "echo nan", "exit 1"])
def test_a_failure_that_another_point_may_mend_does_not(body):
    assert trdf.minimize(shell(body, outputs=2), np.zeros(10), maxfev=7).nfev == 7


@pytest.mark.parametrize("log", ["yes ok", "tr '\\0' . < /dev/zero"])
def test_a_long_log_costs_no_memory(log):
    program = shell(f"{log} | head -c 30000000; echo; echo 1.5")
    tracemalloc.start()
    try:
        assert program([0]) == 1.5
        assert tracemalloc.get_traced_memory()[1] < 10**6
    finally:
        tracemalloc.stop()


def test_a_program_linked_with_mpi_runs_on_a_rank(tmp_path):
    pytest.importorskip("mpi4py")
    if not (launcher := Path(sysconfig.get_path("scripts"), "mpiexec.hydra")).exists():
        pytest.skip("MPICH is not installed in this environment")
    (tmp_path / "main.py").write_text(
        "import sys, trdf\n"
        "from mpi4py.futures import MPIPoolExecutor\n"
        "if __name__ == '__main__':\n"
        "    code = 'from mpi4py import MPI; print(MPI.COMM_WORLD.size)'\n"
        "    program = trdf.Program([sys.executable, '-c', code], timeout=60)\n"
        "    with MPIPoolExecutor() as pool:\n"
        "        print(trdf.minimize(program, [0], workers=pool, maxfev=1).fun)\n"
    )
    here = ["-launcher", "fork", "-hosts", "127.0.0.1", "-localhost", "127.0.0.1", "-n", "2"]
    done = subprocess.run(
        [launcher, *here, sys.executable, "-m", "mpi4py.futures", tmp_path / "main.py"],
        env=os.environ | {"UCX_TLS": "self,sm", "FI_PROVIDER": "tcp", "FI_TCP_IFACE": "lo"},
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert done.stdout.split() == ["1.0"], done.stderr


def test_outputs_without_an_objective_are_an_error():
    with pytest.raises(ValueError, match=r"printed 2 .* give objective"):
        trdf.minimize(shell("echo 1 2"), [0])


@pytest.mark.parametrize("workers", ["serial", "processes", "threads", "Dask"])
def test_workers_give_the_result_of_the_same_function(workers, tmp_path, capfd):
    program = trdf.Program(write_script(tmp_path / "sim", PATCHY))
    with ExitStack() as stack:
        pool = 2 if workers == "processes" else None
        if workers == "threads":
            pool = stack.enter_context(ThreadPoolExecutor(2))
        elif workers == "Dask":
            options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
            pool = stack.enter_context(distributed.Client(host="127.0.0.1", **options))
        result = trdf.minimize(program, [1, 2], maxfev=12, workers=pool)
    assert_same_run(result, trdf.minimize(patchy, [1, 2], maxfev=12))
    assert "the mesh is tangled" in capfd.readouterr().err


def pids_in(file):
    return Path(file).read_text().split() if os.path.exists(file) else []


def test_a_time_out_ends_the_whole_tree_even_if_it_ignores_sigterm(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(family.Family.wait, "__defaults__", (lambda worker: False, 0.1))
    script = write_script(tmp_path / "sim", f"trap '' TERM\n{TREE}")
    assert math.isnan(trdf.Program([script, tmp_path / "pids"], timeout=1)([0]))
    pids = pids_in(tmp_path / "pids")
    assert len(pids) == 4
    wait_until(lambda: not any(map(is_running, pids)))
    shown = capsys.readouterr().err
    assert "timed out after 1 s" in shown
    assert "still iterating" in shown


@pytest.mark.parametrize("prefix", ["", "timeout 300", "setsid", "setsid env -i"])
def test_what_a_program_leaves_in_the_background_is_ended(prefix):
    pid = shell(f"{prefix} sleep 300 & echo $!")([0])
    wait_until(lambda: not is_running(int(pid)))


@pytest.mark.parametrize(
    ("workers", "number"),
    [
        ("None", signal.SIGINT),
        ("2", signal.SIGINT),
        ("ThreadPoolExecutor(2)", signal.SIGINT),
        ("None", signal.SIGKILL),
    ],
)
def test_the_end_of_the_run_ends_the_whole_tree(workers, number, tmp_path):
    script = f"""
        import signal, sys, trdf
        from concurrent.futures import ThreadPoolExecutor

        signal.signal(signal.SIGINT, signal.default_int_handler)
        program = trdf.Program(sys.argv[1:3], folder=sys.argv[3])
        trdf.minimize(program, [0], workers={workers}, journal=sys.argv[4], maxfev=1)
    """
    names = [tmp_path / name for name in ("pids", "runs", "run.jsonl")]
    with start_script(script, write_script(tmp_path / "sim", TREE), *names) as process:
        wait_until(lambda: len(pids_in(names[0])) == 4)
        process.send_signal(number)
        process.communicate(timeout=100)
    wait_until(lambda: not any(map(is_running, pids_in(names[0]))) and not os.listdir(names[1]))
    assert len(trdf.read_journal(names[2]).x) == 0

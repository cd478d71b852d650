"""The examples run, and reach the optima that calculus gives."""

import math
import re
import runpy
import shutil
import subprocess
import sys

import numpy as np
import pytest
from support import TESTS


def run(example, directory):
    command = [sys.executable, TESTS.parent / "examples" / example]
    done = subprocess.run(command, cwd=directory, capture_output=True, text=True, timeout=250)
    assert done.returncode == 0, done.stderr
    return done.stdout


def solution(output):
    return np.array(re.search(r"^ *x: \[(.*)\]", output, re.MULTILINE)[1].split(), dtype=float)


def test_quick_start(tmp_path):
    radius = (500 / math.pi) ** (1 / 3)
    assert solution(run("quick_start.py", tmp_path)) == pytest.approx([radius, 2 * radius], 2e-3)


def test_dask_cluster(tmp_path):
    assert solution(run("dask_cluster.py", tmp_path)) == pytest.approx([0.5] * 4, abs=1e-3)


def test_external_program(tmp_path):
    first = run("external_program/optimize.py", tmp_path)
    shape = np.array([19, 7, 1]) ** 0.25
    assert solution(first) == pytest.approx(120 * shape / shape.sum(), rel=2e-3)

    recorded = (tmp_path / "beam.jsonl").read_bytes()
    second = run("external_program/optimize.py", tmp_path)
    np.testing.assert_array_equal(solution(second), solution(first))
    assert (tmp_path / "beam.jsonl").read_bytes() == recorded


@pytest.mark.parametrize(
    ("heights", "report"), [([30, 30, 40], "mesh"), ([70, 30, 20], "timed out")]
)
def test_external_program_turns_a_crash_or_a_hang_into_nan(heights, report, capsys):
    example = runpy.run_path(str(TESTS.parent / "examples/external_program/optimize.py"))
    assert math.isnan(example["deflection"](np.array(heights, dtype=float)))
    assert report in capsys.readouterr().err


def chebyshev_filter():
    """C1 in nF, L in uH, C2 in nF and the gain at 2 MHz, for 0.5 dB of ripple up to 1 MHz."""
    epsilon = math.sqrt(10**0.05 - 1)
    gamma = math.sinh(math.asinh(1 / epsilon) / 3)
    omega = 2e6 * math.pi
    capacitance, inductance = 1 / gamma / 50 / omega, 2 * gamma / (gamma**2 + 0.75) * 50 / omega
    gain = -10 * math.log10(1 + (epsilon * (4 * 2**3 - 3 * 2)) ** 2)
    return [1e9 * capacitance, 1e6 * inductance, 1e9 * capacitance, gain]


def test_ngspice_filter(tmp_path):
    assert shutil.which("ngspice"), "make install-test installs it"
    found = solution(run("ngspice_filter/design.py", tmp_path))
    assert found == pytest.approx(chebyshev_filter()[:3], rel=1e-3)


def test_ngspice_filter_from_its_parameter_file(tmp_path):
    folder = shutil.copytree(TESTS.parent / "examples/ngspice_filter", tmp_path / "filter")
    command = [sys.executable, "-m", "trdf", "run", folder / "param.txt", "--timeout=60"]
    subprocess.run(command, check=True, timeout=250)
    assert np.loadtxt(folder / "solution.txt")[:4] == pytest.approx(chebyshev_filter(), rel=1e-3)

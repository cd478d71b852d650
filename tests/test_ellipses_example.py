"""The example of the ellipses: its true area, and what it prints and draws."""

import math
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from trdf import problems

EXAMPLE = Path(__file__).parents[1] / "examples" / "ellipses.py"
true_area = runpy.run_path(str(EXAMPLE))["true_area"]


@pytest.mark.parametrize(
    ("x", "area"),
    [
        ([0, 0, 0, 0, 4, 0, 0, 0, 0, 4], 4 * math.pi),
        ([-3, 1, 3, 1, 10, 3, 1, -3, 1, 10], 20 * math.pi),
        ([0, 0, 0, 0, 2, 1, 0, 1, 0, 2], 2 * math.pi / 3 - math.sqrt(3) / 2),
        ([-3, 0, 3, 0, 10, 0, -3, 0, 3, 10], 80 * math.atan(4 / 5)),
        ([-3, 0, 3, 0, 10, 0, 0, 0, 0, 8], 16 * math.pi),
        ([0, 0, 0, 0, 2, 5, 5, 5, 5, 2], 0),
        ([-1, 0, 1, 0, 2, 0, 0, 0, 0, 2], 0),
    ],
    ids=["same circle", "same ellipse", "lens", "crossed", "touching inside", "apart", "flat"],
)
def test_true_area_in_closed_form(x, area):
    assert true_area(np.array(x, float)) == pytest.approx(area, abs=1e-8)


@pytest.mark.parametrize("seed", range(20))
def test_a_fine_count_approaches_the_true_area(seed):
    random = np.random.default_rng(seed)
    x = random.uniform(-1, 1, 10)
    for k in (0, 5):
        x[k + 4] = math.dist(x[k : k + 2], x[k + 2 : k + 4]) + random.uniform(0.05, 2)
    assert problems.ellipses([(0, 0)], 100_000).fun(x) == pytest.approx(true_area(x), abs=1e-5)


def test_the_example_prints_both_areas_and_draws(tmp_path):
    command = [sys.executable, EXAMPLE, "--restarts", "1"]
    output = subprocess.check_output(command, cwd=tmp_path, text=True, timeout=250)
    areas = [float(area) for area in re.findall(r"counted area [\d.]+, true area ([\d.]+)", output)]
    # No overlap is less than the convex hull of the points, and the start's is 4 pi.
    assert 2 <= areas[0] < 4
    assert 3.1 <= areas[1] < 5
    assert (tmp_path / "ellipses.png").read_bytes().startswith(b"\x89PNG")

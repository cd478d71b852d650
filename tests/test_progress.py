"""The display and the plot."""

import itertools
import math
import sys
import time

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import BALL, START, assert_same_run, bowl, rosenbrock

import trdf


def test_is_silent_by_default(capfd):
    trdf.minimize(bowl, START, constraints=BALL)
    assert capfd.readouterr() == ("", "")


def test_the_display_ends_with_the_result(capsys):
    result = trdf.minimize(rosenbrock, START, disp=True)
    heading, *rows, message = capsys.readouterr().out.splitlines()
    assert heading.split() == ["evaluations", "best", "value", "violation", "radius", "elapsed"]
    assert message == result.message
    assert len(rows) > 3
    for row in rows:
        nfev, best = row.split()[:2]
        if best != "-":
            assert float(best) == pytest.approx(result.history.fun[: int(nfev)].min())
    assert int(nfev) == result.nfev
    assert_same_run(result, trdf.minimize(rosenbrock, START))


def test_slow_evaluations_are_shown_as_they_finish(capsys, monkeypatch):
    minutes, seen = itertools.count(), []

    def slow(x):
        seen.append(capsys.readouterr().out)
        return bowl(x)

    with monkeypatch.context() as patch:
        patch.setattr(time, "monotonic", lambda: 60.0 * next(minutes))
        trdf.minimize(slow, START, disp=True, maxfev=4)
    assert [text.splitlines()[-1].split()[0] for text in seen[1:]] == ["1", "2", "3"]


def test_the_plot_shows_the_history(tmp_path):
    result = trdf.minimize(
        lambda x: math.nan if x[2] > 0.5 and x[0] < -0.5 else bowl(x), START, constraints=BALL
    )
    figure = Figure()
    lines = {line.get_label(): line for line in result.plot(figure.add_subplot()).lines}
    figure.savefig(tmp_path / "plot.png")
    numbers, gaps = lines["evaluation"].get_data()
    np.testing.assert_array_equal(gaps, result.history.fun[numbers - 1] - result.fun)
    failed = np.flatnonzero(np.isnan(result.history.fun)) + 1
    np.testing.assert_array_equal(lines["failed"].get_xdata(), failed)
    feasible = np.sum(result.history.x**2, axis=1) <= 2 + 1e-8
    for count, gap in zip(*lines["best feasible"].get_data(), strict=True):
        assert gap >= np.nanmin(result.history.fun[:count][feasible[:count]]) - result.fun
    assert np.all(np.diff(lines["best feasible"].get_ydata()) <= 0)


def test_the_plot_says_what_it_lacks(monkeypatch):
    with pytest.raises(ValueError, match="history=False"):
        trdf.minimize(bowl, START, history=False).plot()
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="needs matplotlib"):
        trdf.minimize(bowl, START).plot()

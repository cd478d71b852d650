"""Problems and helpers that several test files share."""

import os
import subprocess
import sys
import textwrap
import time
from pathlib import Path

import numpy as np

import trdf

TESTS = Path(__file__).parent
START = [-1.2, 1.0, 0.5]
BALL = trdf.NonlinearConstraint(lambda x: x @ x, ub=2)


def rosenbrock(x):
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def bowl(x):
    """The squared distance from (1, 2, 3, ...)."""
    return float(np.sum((x - np.arange(1, len(x) + 1)) ** 2))


class Spy:
    """Wraps a function and remembers its calls. It can raise in place of one of them."""

    def __init__(self, function, fail_at=None, error=None):
        self.function = function
        self.fail_at = fail_at
        self.error = error
        self.points = []
        self.values = []

    def __call__(self, x):
        if len(self.points) + 1 == self.fail_at:
            raise self.error
        self.points.append(np.array(x))
        self.values.append(self.function(x))
        return self.values[-1]

    @property
    def calls(self):
        return len(self.points)


def assert_same_run(result, expected):
    """Both took the same path, to the last bit."""
    np.testing.assert_array_equal(result.history.x, expected.history.x)
    np.testing.assert_array_equal(result.history.fun, expected.history.fun)
    np.testing.assert_array_equal(result.x, expected.x)
    assert (result.fun, result.nfev) == (expected.fun, expected.nfev)
    assert result.status == expected.status


def start_script(source, *arguments, **options):
    """Start a Python process that can import this module."""
    path = os.pathsep.join(filter(None, [str(TESTS), os.environ.get("PYTHONPATH")]))
    return subprocess.Popen(
        [sys.executable, "-c", textwrap.dedent(source), *map(str, arguments)],
        env={**os.environ, "PYTHONPATH": path},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        **options,
    )


def finish(process):
    """The output of a script, which must succeed and write nothing to stderr."""
    try:
        output, errors = process.communicate(timeout=200)
    finally:
        process.kill()
    assert (process.returncode, errors) == (0, ""), errors
    return output


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


def write_script(path, body):
    path.write_text("#!/bin/sh\n" + textwrap.dedent(body))
    path.chmod(0o755)
    return path


def wait_until(condition):
    deadline = time.monotonic() + 100
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.002)

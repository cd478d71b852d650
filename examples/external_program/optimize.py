"""Optimize through an external program, with a time-out, failures, a journal and workers.

    python optimize.py [JOURNAL]

Stop it at any moment, even with kill -9, and run it again: it goes on where it was.
"""

import math
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import trdf

COMMAND = [sys.executable, str(Path(__file__).resolve().with_name("beam.py"))]
TIME_LIMIT = 3  # seconds


def deflection(heights: NDArray[np.float64]) -> float:
    """Run the program in a directory of its own, since several run at once."""
    with tempfile.TemporaryDirectory() as name:
        directory = Path(name)
        # Every digit matters: the last steps are small.
        np.savetxt(directory / "input.txt", heights, fmt="%.17g")
        try:
            subprocess.run(
                COMMAND, cwd=directory, timeout=TIME_LIMIT, check=True, capture_output=True
            )
        except subprocess.TimeoutExpired:
            print(f"no answer at {heights} after {TIME_LIMIT} s", flush=True)
            return math.nan
        except subprocess.CalledProcessError as error:
            print(f"failed at {heights}: {error.stderr.decode().strip()}", flush=True)
            return math.nan
        # Anything else, such as a missing program, is a fault of the set-up and ends the run.
        return float((directory / "output.txt").read_text())


if __name__ == "__main__":
    try:
        result = trdf.minimize(
            deflection,
            x0=[40.0, 40.0, 40.0],
            bounds=trdf.Bounds(10, 80),
            constraints=trdf.LinearConstraint([1, 1, 1], ub=120),  # the material at hand
            journal=sys.argv[1] if len(sys.argv) > 1 else "beam.jsonl",
            workers=2,
            disp=True,
        )
    except KeyboardInterrupt as interrupt:
        print(getattr(interrupt, "partial_result", ""))
        sys.exit("Interrupted. Run it again to resume.")
    print(result)

"""Optimize through an external program, with a time-out, failures, a journal and workers.

    python optimize.py [JOURNAL]

Stop it at any moment, even with kill -9, and run it again: it goes on where it was.
"""

import sys
from pathlib import Path

import trdf

deflection = trdf.Program([sys.executable, Path(__file__).with_name("beam.py")], timeout=3)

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

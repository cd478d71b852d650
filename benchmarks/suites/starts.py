"""The Hock-Schittkowski problems from starts moved at random by up to 20%.

Each variable moves by up to 0.2 max(1, |x0_i|), so that zeros move too, and is then clipped to its
bounds. Solved is the criterion (5.1), so a worse local minimum counts as a failure. The ratio is of
evaluations to the thesis's m1 from the standard starts.
"""

from ..harness import Run
from ..problems.thesis import hock_schittkowski
from ..problems.variants import moved_start
from ..session import Session
from ..solvers import ADAPTIVE
from ..summary import costs, published, ratio, records, share, troubles, unsolved


def run(session: Session) -> None:
    cases = session.choose(hock_schittkowski())
    results: dict[str, list[Run]] = {}
    for seed in range(1 if session.quick else 3):
        moved = [moved_start(case, seed) for case in cases]
        results |= session.compare([ADAPTIVE.variant(f"moves of seed {seed}")], moved)
    session.save("starts", records(results))
    session.table(
        [
            {
                "solver": name,
                "solved": share([r.solved() for r in runs]),
                "ratio to m1": ratio(costs(runs), published("m1")),
                **troubles(runs),
                "not solved": unsolved(runs),
            }
            for name, runs in results.items()
        ]
    )

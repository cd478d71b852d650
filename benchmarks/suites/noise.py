"""Gaussian noise of 1e-4 max(1, |f_ref|), on the problems with n <= 10, beside COBYQA.

Solved is the criterion (5.1) with a gap of 1e-2, on the true value at the point returned. Every
solver draws the same sequence of noise. Only the first is told its level.
"""

from dataclasses import replace

from ..problems.thesis import hock_schittkowski
from ..session import Session
from ..solvers import ADAPTIVE, COBYQA, ForCase
from ..summary import median, record, share, troubles, unsolved

_GAP = 1e-2


def run(session: Session) -> None:
    small = session.choose([case for case in hock_schittkowski() if case.n <= 10])
    cases = [replace(case, noise=1e-4 * max(1, abs(case.f_ref))) for case in small]
    told = ADAPTIVE.variant("noise given", noise=ForCase(lambda case: case.noise))
    results = session.compare([told, ADAPTIVE, COBYQA], cases)
    every = [r for runs in results.values() for r in runs]
    session.save("noise", [record(r, solved=int(r.solved(_GAP))) for r in every])
    session.table(
        [
            {
                "solver": name,
                "solved": share([r.solved(_GAP) for r in runs]),
                "%": 100 * sum(r.solved(_GAP) for r in runs) / len(runs),
                "at violation 1e-6": sum(r.solved(_GAP, 1e-6) for r in runs),
                "to 1e-3": sum(r.solved(1e-3) for r in runs),
                "median evaluations": median([r.nfev for r in runs]),
                "stopped at the noise level": sum(r.status == "NOISE_LEVEL" for r in runs),
                **troubles(runs),
            }
            for name, runs in results.items()
        ]
    )
    if told.name in results:
        session.say(f"Not solved with the noise given: {unsolved(results[told.name], _GAP)}.")

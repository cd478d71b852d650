"""One module a suite. Its docstring heads its report, and `run(session)` writes the rest."""

from . import (
    coupled,
    failures,
    honesty,
    hs,
    kkt,
    known,
    large,
    more_wild,
    noise,
    restarts,
    scaling,
    starts,
    threads,
    timing,
    workers,
)

_IN_ORDER = (
    hs,
    kkt,
    starts,
    more_wild,
    scaling,
    timing,
    large,
    coupled,
    threads,
    noise,
    failures,
    honesty,
    restarts,
    known,
    workers,
)
SUITES = {module.__name__.rpartition(".")[2]: module for module in _IN_ORDER}

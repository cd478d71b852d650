"""Random problems with known answers, of the kinds on which a solver wrongly claims success.

A family, a size and a seed make a problem. To look at one:

    trial = generate("turnover", 30, seed=1)
    result = trial.case.minimize(disp=True)
    trial.excess(result.x)  # at most 1 if it is solved
"""

import zlib
from dataclasses import replace

import numpy as np

from . import dead_ends, kinked_f, kinked_rows, noise, outputs, scale, smooth, starts, yes_no
from .trial import Family, Trial

_WITHOUT_OUTPUTS: dict[str, dict[str, Family]] = {
    "kinked_rows": kinked_rows.FAMILIES,
    "kinked_formulas": {},
    "yes_no": yes_no.FAMILIES,
    "kinked_f": kinked_f.FAMILIES,
    "noise": noise.FAMILIES,
    "scale": scale.FAMILIES,
    "dead_ends": dead_ends.FAMILIES,
    "starts": starts.FAMILIES,
    "smooth": smooth.FAMILIES,
}
KINDS = {kind: plain | outputs.FAMILIES.get(kind, {}) for kind, plain in _WITHOUT_OUTPUTS.items()}
FAMILIES = {name: family for families in KINDS.values() for name, family in families.items()}


def generate(family: str, n: int, seed: int = 0) -> Trial:
    random = np.random.default_rng([zlib.crc32(family.encode()), n, seed])
    trial = FAMILIES[family].make(random, n)
    return replace(trial, case=replace(trial.case, name=f"{family}({n},{seed})"))

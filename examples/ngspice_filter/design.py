"""Size a low-pass filter with ngspice, which must be installed.

It is to lose at most 0.5 dB up to 1 MHz, and as much as it can at 2 MHz. Theory's answer is the
Chebyshev filter: 5.081 nF, 8.727 uH and 5.081 nF, with a gain of -19.216 dB.
"""

import sys
from pathlib import Path

import trdf

result = trdf.minimize(
    trdf.Program([sys.executable, Path(__file__).with_name("simulate.py")], timeout=60),
    x0=[3.3, 10, 2.2],  # C1 in nF, L in uH, C2 in nF
    bounds=trdf.Bounds(0.1, 100),
    objective=lambda x, y: y[0],
    constraints=trdf.OutputConstraint(lambda x, y: y[1:], ub=0),
    disp=True,
)
print(result)

"""Simulate a low-pass filter with ngspice. The only argument is a file with C1, L and C2.

It prints the gain at 2 MHz, and then by how much the loss exceeds 0.5 dB at each of 0.1, 0.2, ...,
1 MHz. All are in dB.
"""

import re
import subprocess
import sys
from pathlib import Path

MOST_LOSS = 0.5  # dB
NETLIST = """Low-pass filter between 50 ohm ends
V1 source 0 DC 0 AC 2
R1 source in 50
C1 in 0 {0}n
L1 in out {1}u
C2 out 0 {2}n
R2 out 0 50
.control
set numdgt=15
ac lin 20 0.1Meg 2Meg
print db(v(out))
quit
.endc
.end
"""

netlist = NETLIST.format(*Path(sys.argv[1]).read_text().split())
done = subprocess.run(["ngspice", "-b"], input=netlist, capture_output=True, text=True)
gains = [float(gain) for gain in re.findall(r"^\d+\s+\S+\s+(\S+)", done.stdout, re.MULTILINE)]
if len(gains) != 20:
    sys.exit(f"ngspice gave no response:\n{done.stderr}")
print(gains[-1], *(-gain - MOST_LOSS for gain in gains[:10]))

"""Stands for a simulation code: it reads a file, prints a number, and sometimes fails.

It computes the tip deflection, in millimetres, of a cantilever made of three segments.
"""

import sys
import time
from pathlib import Path

LENGTH, WIDTH, LOAD, MODULUS = 300.0, 20.0, 500.0, 210e3  # mm, mm, N, N/mm^2

heights = [float(word) for word in Path(sys.argv[1]).read_text().split()]
if heights[0] - heights[2] > 30:
    time.sleep(3600)  # on a strong taper, the solver never converges
if heights[2] > heights[1] + 1:
    sys.exit("mesh generation failed")

deflection = 0.0
for outboard, height in enumerate(reversed(heights)):
    inertia = WIDTH * height**3 / 12
    deflection += LOAD * LENGTH**3 * ((outboard + 1) ** 3 - outboard**3) / (3 * MODULUS * inertia)
print(deflection)  # with every digit, since the last steps are small

"""Find the can that holds a litre and takes the least metal, without any derivatives."""

import math

import numpy as np
from numpy.typing import NDArray

import trdf


def metal(x: NDArray[np.float64]) -> float:
    """Stands for the expensive part, such as a simulation."""
    radius, height = x
    return float(2 * math.pi * radius * (radius + height))


def volume(x: NDArray[np.float64]) -> float:
    radius, height = x
    return float(math.pi * radius**2 * height)


result = trdf.minimize(
    metal,
    x0=[3.0, 20.0],
    bounds=[(1, 10), (1, 30)],
    constraints=trdf.NonlinearConstraint(volume, lb=1000),
    disp=True,
)
print()
print(result)
print(f"\nThe best can has radius {result.x[0]:.2f} cm and height {result.x[1]:.2f} cm.")

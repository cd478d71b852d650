r"""The lightest ten-bar truss, with stresses and deflections from a finite-element solver.

    pip install anastruct

The solver's results are the outputs y. The weight is a formula of the bars' areas, and the limits
are formulas of y. Units are inches and kips, as usual for this problem.

    A-----C-----E
      \ / | \ / |
      / \ | / \ |
    B-----D-----F
          v     v
"""

import math

import numpy as np
from anastruct import SystemElements
from numpy.typing import NDArray

import trdf

JOINTS = {
    "A": (0, 360),
    "B": (0, 0),
    "C": (360, 360),
    "D": (360, 0),
    "E": (720, 360),
    "F": (720, 0),
}
BARS = ["AC", "CE", "BD", "DF", "CD", "EF", "AD", "BC", "CF", "DE"]
ENDS = [[JOINTS[name] for name in bar] for bar in BARS]
LENGTHS = np.array([math.dist(*ends) for ends in ENDS])
MODULUS, DENSITY, LOAD = 1e4, 0.1, 100  # ksi, lb per cubic inch, kips
MAX_STRESS, MAX_DEFLECTION = 25, 2


def analyse(areas: NDArray[np.float64]) -> NDArray[np.float64]:
    """The ten stresses, and then the deflections of the four free joints."""
    truss = SystemElements()
    for ends, area in zip(ENDS, areas, strict=True):
        truss.add_truss_element(ends, EA=MODULUS * area)
    node = {name: truss.find_node_id(place) for name, place in JOINTS.items()}
    truss.add_support_hinged([node["A"], node["B"]])
    truss.point_load([node["D"], node["F"]], Fy=-LOAD)
    truss.solve()
    forces = [bar["Nmax"] for bar in truss.get_element_results()]
    deflections = [truss.get_node_displacements(node[name])["uy"] for name in "CDEF"]
    return np.concatenate([forces / areas, deflections])


result = trdf.minimize(
    analyse,
    x0=np.full(10, 10.0),
    objective=lambda areas, y: DENSITY * LENGTHS @ areas,
    bounds=trdf.Bounds(0.1, 40),
    constraints=[
        trdf.OutputConstraint(lambda areas, y: y[:10], -MAX_STRESS, MAX_STRESS),
        trdf.OutputConstraint(lambda areas, y: y[10:], -MAX_DEFLECTION, MAX_DEFLECTION),
    ],
)
assert result.outputs is not None
print(f"{result.status.name}: {result.fun:.1f} lb after {result.nfev} analyses\n")
print("bar   area  stress")
for bar, area, stress in zip(BARS, result.x, result.outputs[:10], strict=True):
    print(f"{bar}  {area:6.2f}  {stress:6.2f}")
print(f"\nThe largest deflection is {abs(result.outputs[10:]).max():.3f} in.")

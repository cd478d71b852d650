"""Examples 5.1 and 5.2 of the thesis: two ellipses that hold given points and overlap least.

The objective counts grid cells, so it has jumps and no useful derivative, and it has many local
minima. Its grid spans the first ellipse's major axis and grows coarse as that axis grows: a long,
thin ellipse can then be counted as less than it is. So the true area is printed beside the count.
"""

import argparse
import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

import trdf

Array = NDArray[np.float64]

EXAMPLES: dict[str, list[tuple[float, float]]] = {
    "5.1": [(1, 0), (0, 1), (-1, 0), (0, -1)],
    "5.2": [(-1, 0), (0, -1), (1, 0), (0, 1), (-1, -1), (1, 1), (0.7, 0.5), (-0.1, 1.1)],
}


def shape(ellipse: Array) -> tuple[Array, Array]:
    """From two foci and a major axis: the centre, and the semi-axes as a matrix's columns."""
    centre, focus = (ellipse[:2] + ellipse[2:4]) / 2, (ellipse[2:4] - ellipse[:2]) / 2
    major = ellipse[4] / 2
    minor = math.sqrt(max(0.0, major**2 - focus @ focus))
    angle = math.atan2(focus[1], focus[0])
    turn = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
    return centre, turn * [major, minor]


def outline(centre: Array, axes: Array, angles: Array) -> Array:
    return np.asarray(centre + np.column_stack([np.cos(angles), np.sin(angles)]) @ axes.T)


def true_area(x: Array) -> float:
    """The area of the overlap, to rounding, by Green's theorem along the arcs that bound it."""
    first, second = shape(x[:5]), shape(x[5:])
    areas = [math.pi * float(np.linalg.det(axes)) for _, axes in (first, second)]
    if min(areas) <= 0:
        return 0.0
    # Scaled a little apart, so that an arc which the two share is counted once.
    second = (second[0], second[1] * (1 + 1e-12))
    return min(*areas, _arcs_inside(*first, *second) + _arcs_inside(*second, *first))


def _arcs_inside(centre: Array, axes: Array, other_centre: Array, other_axes: Array) -> float:
    """The integral of (u dv - v du)/2 along the parts of one ellipse that lie in the other."""
    # Where the other is the unit circle, this one is p + a cos t + b sin t. With z = exp(it),
    # its squared distance from the origin, less 1, is a quartic in z over z^2.
    inverse = np.linalg.inv(other_axes).astype(float)
    p, frame = inverse @ (centre - other_centre), inverse @ axes
    w = (frame[:, 0] - 1j * frame[:, 1]) / 2
    middle = p @ p + 2 * (w @ w.conj()) - 1
    roots = np.roots([w @ w, 2 * p @ w, middle, 2 * p @ w.conj(), np.conj(w @ w)])
    # A root off the unit circle is no crossing, but one more cut does no harm.
    cuts = np.sort(np.concatenate([np.angle(roots), [-math.pi, math.pi]]))
    inside = np.linalg.norm(outline(p, frame, (cuts[:-1] + cuts[1:]) / 2), axis=1) < 1
    du, dv = np.diff(outline(centre, axes, cuts), axis=0).T
    swept = np.linalg.det(axes) * np.diff(cuts) + centre[0] * dv - centre[1] * du
    return float(swept[inside].sum() / 2)


def draw(ax: Axes, x: Array, points: Array) -> None:
    outlines = []
    for ellipse, colour in ((x[:5], "C0"), (x[5:], "C1")):
        curve = outline(*shape(ellipse), np.linspace(0, math.tau, 4000))
        outlines += ax.fill(*curve.T, fill=False, edgecolor=colour, linewidth=1.5)
        ax.plot(*ellipse[:4].reshape(2, 2).T, "+", color=colour, label="foci")
    (overlap,) = ax.fill(*outlines[0].get_xy().T, color="0.85", zorder=0, label="overlap")
    overlap.set_clip_path(outlines[1])
    ax.plot(*points.T, "kD", markersize=5, label="points")
    ax.set(xlim=(-3, 3), ylim=(-3, 3), aspect="equal")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", nargs="?", default="ellipses.png")
    parser.add_argument("--restarts", type=int, default=50)
    chosen = parser.parse_args()

    figure = Figure(figsize=(10, 5.6), layout="constrained")
    for ax, (name, points) in zip(figure.subplots(1, 2), EXAMPLES.items(), strict=True):
        problem = trdf.problems.ellipses(points, grid=1000)
        result = trdf.minimize(
            problem.fun, problem.x0, constraints=problem.constraints, restarts=chosen.restarts
        )
        area = true_area(result.x)
        print(
            f"Example {name}: counted area {result.fun:.4f}, true area {area:.4f}, "
            f"in {result.nfev} evaluations (the thesis counted {problem.f_ref})"
        )
        draw(ax, result.x, np.array(points))
        ax.set_title(f"Example {name}: area {area:.4f}, counted as {result.fun:.4f}")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    figure.savefig(chosen.picture, dpi=130)
    print(f"The solutions are drawn in {chosen.picture}")


if __name__ == "__main__":
    main()

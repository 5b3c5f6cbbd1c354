"""Where a curve that is known at a few points first falls to zero."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Crossing(NamedTuple):
    """A crossing between two neighbouring points.

    Attributes:
        after: The index of the first point at or below zero.
        straight: On the straight line between the two; None if either has no exact height.
        earliest, latest: As far as the curve's bend may move it.
    """

    after: int
    straight: float | None
    earliest: float
    latest: float


def first_crossing(
    x: NDArray[np.float64], y: NDArray[np.float64], is_exact: NDArray[np.bool_]
) -> Crossing | None:
    """None unless the curve starts above zero and gets there.

    A curve that bends one way lies between the straight line through two points and the
    continuations of the lines before and after them. Without those, only the two points bound it.

    Args:
        x: Rising.
        is_exact: False where ``y`` tells only the side of zero that a point is on.
    """
    if y[0] <= 0 or y.min() > 0:
        return None
    i = int(np.argmax(y <= 0))
    left, right = float(x[i - 1]), float(x[i])
    if not (is_exact[i - 1] and is_exact[i]):
        return Crossing(i, None, left, right)

    def zero_of_line(first: int, if_not_falling: float) -> float:
        slope = (y[first + 1] - y[first]) / (x[first + 1] - x[first])
        if slope >= 0:
            return if_not_falling
        return float(np.clip(x[first] - y[first] / slope, left, right))

    straight, continued = zero_of_line(i - 1, right), []
    if i >= 2 and is_exact[i - 2]:
        continued.append(zero_of_line(i - 2, right))
    if i + 1 < len(x) and is_exact[i + 1]:
        continued.append(zero_of_line(i, left))
    if not continued:
        return Crossing(i, straight, left, right)
    if not min(continued) < straight < max(continued):  # one bend, so the nearer one bounds it
        continued = [min(continued, key=lambda at: abs(at - straight))]
    return Crossing(i, straight, min(straight, *continued), max(straight, *continued))

"""A predicted BER is a mean that its worst draws make up, and a run may not have met the worst."""

import math

import numpy as np
from numpy.typing import NDArray

_NUM_WORST = 50
_LEAST_DRAWS = 30  # to judge a tail by
_LEAST_BER = 1e-150  # below it, squares underflow and the spread between draws is lost
_HEAVIEST_TAIL = 0.9  # docs/statistics.md has the coverage that this gives

# With 95 % confidence, fewer than 3 in n draws are worse than all of n draws seen.
_UNSEEN_DRAWS = 3
_BER_OF_GUESSING = 0.5


class WorstDraws:
    """The highest predicted BERs among a point's draws."""

    def __init__(self) -> None:
        self._worst: NDArray[np.float64] = np.empty(0)  # falling
        self._size = 0

    def add(self, ber: NDArray[np.float64]) -> None:
        self._worst = np.sort(np.concatenate([self._worst, ber]))[::-1][: _NUM_WORST + 1].copy()
        self._size += len(ber)

    def allowance(self, mean: float) -> float:
        """What the mean would gain from a few more draws like the worst one."""
        return _UNSEEN_DRAWS * max(float(self._worst[0]) - mean, 0.0) / self._size

    def need_more(self, mean: float, high: float | None) -> bool:
        """Whether draws not yet met may well lift the mean above its interval's ``high`` end."""
        if high is None or mean < _LEAST_BER:
            return True
        if mean + _BER_OF_GUESSING / self._size <= high:  # it has room for the worst possible draw
            return False
        return self._size < _LEAST_DRAWS or self._tail_index() > _HEAVIEST_TAIL

    def _tail_index(self) -> float:
        """Hill's estimate of ξ plus two standard errors, for a tail P(BER > x) ~ x^(-1/ξ)."""
        count = min(_NUM_WORST, self._size // 2)
        tail, threshold = self._worst[:count], self._worst[count]
        if threshold == 0:
            return math.inf
        return float(np.mean(np.log(tail) - np.log(threshold))) * (1 + 2 / math.sqrt(count))

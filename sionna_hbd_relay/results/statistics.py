"""Means and 95 % confidence intervals over channel draws, gathered chunk by chunk."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

# The columns that follow the settings in results.csv.
COUNTS = ("bit_errors", "num_bits")
SE_COLUMNS = ("se", "se_low", "se_high", "se_min_user")
BER_COLUMNS = ("ber", "ber_low", "ber_high", "bler", "goodput", *COUNTS)


class Moments(NamedTuple):
    """Of one quantity with a value for each channel draw."""

    size: int = 0
    total: float = 0.0
    scatter: float = 0.0  # the sum of squared distances from the mean

    @classmethod
    def of(cls, values: Any) -> "Moments":
        x = np.asarray(values, np.float64)
        return cls(x.size, float(x.sum()), float(x.var() * x.size))

    @property
    def mean(self) -> float:
        return self.total / self.size

    @property
    def standard_error(self) -> float:
        return math.sqrt(self.scatter / (self.size - 1) / self.size)

    def merged(self, other: "Moments") -> "Moments":
        if not self.size:
            return other
        size = self.size + other.size
        between = (self.mean - other.mean) ** 2 * self.size * other.size / size
        return Moments(size, self.total + other.total, self.scatter + other.scatter + between)


Tally = dict[str, Moments]


def merge(first: Tally, second: Tally) -> Tally:
    return {name: first.get(name, Moments()).merged(new) for name, new in second.items()}


def summarize(tally: Tally) -> dict[str, Any]:
    """The result columns of one point."""
    se = tally["se"]
    row = {"se": se.mean, **dict(zip(("se_low", "se_high"), mean_interval(se), strict=True))}
    row.update({x: tally[x].mean for x in ("se_min_user", "bler", "goodput") if x in tally})
    if "bit_errors" in tally:
        errors, bits = tally["bit_errors"], round(tally["num_bits"].total)
        low, high = error_rate_interval(errors, bits)
        row.update(ber=errors.total / bits, ber_low=low, ber_high=high)
        row.update(bit_errors=round(errors.total), num_bits=bits)
    return row


def mean_interval(x: Moments) -> tuple[float | None, float | None]:
    """Student's interval; none from a single draw."""
    if x.size < 2:
        return None, None
    margin = float(special.stdtrit(x.size - 1, 0.975)) * x.standard_error
    return x.mean - margin, x.mean + margin


def error_rate_interval(errors: Moments, num_bits: int) -> tuple[float | None, float | None]:
    """Korn and Graubard's interval for a rate whose errors come in clusters.

    It is Clopper and Pearson's, for as many independent bits as would give the spread seen
    between the draws. With no error there is no spread to see, and a rare draw might lose all
    its bits, so each draw counts as one trial.
    """
    if errors.total == 0:
        return 0.0, 1 - 0.05 ** (1 / errors.size)
    if errors.size < 2:
        return None, None
    rate, spread = errors.total / num_bits, errors.standard_error * errors.size / num_bits
    trials = min(num_bits, rate * (1 - rate) / spread**2) if spread else num_bits
    trials *= float(special.ndtri(0.975) / special.stdtrit(errors.size - 1, 0.975)) ** 2
    wrong, right = rate * trials, (1 - rate) * trials
    high = float(special.betaincinv(wrong + 1, right, 0.975)) if right else 1.0
    return float(special.betaincinv(wrong, right + 1, 0.025)), high

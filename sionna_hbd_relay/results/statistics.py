"""Means and 95 % confidence intervals over channel draws, gathered chunk by chunk."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from ..names import receivers
from .rare_draws import WorstDraws

# The columns that follow the settings in results.csv. BER by stream and SE by user come last.
COUNTS = ("bit_errors", "num_bits")
PERCENTILES = {"se_user_p5": 5, "se_user_p50": 50, "se_user_p95": 95}
SE_COLUMNS = ("se", "se_low", "se_high", "se_min_user", *PERCENTILES)
GAIN_COLUMNS = ("se_gain", "se_gain_low", "se_gain_high")
OUTAGE_COLUMNS = ("outage_rate", "outage", "outage_low", "outage_high")
BER_COLUMNS = (
    "ber",
    "ber_low",
    "ber_high",
    "bler",
    "goodput",
    *COUNTS,
    "bler_low",
    "bler_high",
    "ber_interference",
    "ber_needs_draws",
)
ENERGY_COLUMNS = ("energy_efficiency", "power_drawn_w")
MARKS = {  # 1 if any chunk of a user's relay has it
    "needs_amplitudes": "This relay's analog stage needs amplitudes, not phase shifters and "
    "switches alone.",
    "breaks_limits": "A design of this relay exceeds a power limit, so it has an advantage over "
    "the others.",
}
CONSUMPTION = ("radiated", "chains", "shifters", "user_chains")  # what they are computed from
STREAM_COLUMN = "ber_stream_"
USER_COLUMN = "se_user_"

# No draw counts for more than 1/50 of a target of errors, so none decides when a point stops.
_LEAST_DRAWS_WITH_ERRORS = 50

_MOST_DRAWS_KEPT = 100_000  # for percentiles

Result = dict[str, Any]  # by column: a number, or None


class Moments(NamedTuple):
    """The count, sum and scatter of a quantity that has a value for each channel draw."""

    size: int = 0
    total: float = 0.0
    scatter: float = 0.0  # the sum of squared distances from the mean

    @classmethod
    def of(cls, values: ArrayLike) -> "Moments":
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


class Tally:
    """All that is known of one point's draws so far.

    Attributes:
        counted_errors: The bit errors that count toward the target.
    """

    def __init__(
        self,
        target_errors: int | None = None,
        outage_rate: float | None = None,
        senders: str | None = None,
    ) -> None:
        self._target_errors, self._outage_rate, self._senders = target_errors, outage_rate, senders
        self._moments: dict[str, Moments] = {}
        self.counted_errors = 0.0
        self._user_rates: list[NDArray[np.float32]] = []
        self._worst = WorstDraws()
        self._marks: dict[str, int] = {}

    @property
    def size(self) -> int:
        return self._moments.get("se", Moments()).size

    @property
    def has_enough_errors(self) -> bool:
        return self._target_errors is not None and self.counted_errors >= self._target_errors

    def add(self, values: dict[str, NDArray[np.number]]) -> None:
        """Take in a chunk's values, each with the draws as its first axis."""
        by_draw = {name: np.asarray(x, float) for name, x in values.items()}
        self._marks |= {name: 1 for name in MARKS if np.any(by_draw.pop(name, 0))}
        if (rates := by_draw.pop("se_user", None)) is not None:
            users = np.arange(rates.shape[1])[receivers(self._senders)]
            by_draw.update({f"{USER_COLUMN}{k + 1}": rates[:, k] for k in users})
            rates = rates[:, users]
            by_draw.update(se=rates.sum(1), se_min_user=rates.min(1))
            if self.size < _MOST_DRAWS_KEPT:
                self._user_rates.append(rates[: _MOST_DRAWS_KEPT - self.size].astype(np.float32))
            if self._outage_rate is not None:
                by_draw["outage"] = np.mean(rates < self._outage_rate, 1)
        if (errors := by_draw.pop("stream_errors", None)) is not None:
            by_draw["bit_errors"] = errors.sum(1)
            by_draw["stream_ber"] = errors * errors.shape[1] / by_draw["num_bits"][:, None]
            most = (self._target_errors or 0) / _LEAST_DRAWS_WITH_ERRORS
            self.counted_errors += np.minimum(by_draw["bit_errors"], most).sum()
        if (by_stream := by_draw.pop("stream_ber", None)) is not None:
            by_draw["ber"] = by_stream.mean(1)
            self._worst.add(by_draw["ber"])
            by_draw.update({f"{STREAM_COLUMN}{i}": x for i, x in enumerate(by_stream.T, 1)})
        self.merge({name: Moments.of(x) for name, x in by_draw.items()})

    def merge(self, new: dict[str, Moments]) -> None:
        """Take in draws of which only the moments are known."""
        for name, moments in new.items():
            self._moments[name] = self._moments.get(name, Moments()).merged(moments)

    def quantiles(self, shares: NDArray[np.float64]) -> NDArray[np.float64] | None:
        """Find quantiles of one user's SE on one draw, or None if early draws were not kept."""
        if sum(map(len, self._user_rates)) < min(self.size, _MOST_DRAWS_KEPT):
            return None
        return np.quantile(np.concatenate(self._user_rates).astype(float), shares)

    def columns(self) -> Result:
        """The results that all of the draws give."""
        known = {name: x for name, x in self._moments.items() if x.size == self.size}
        row: Result = {name: x.mean for name, x in known.items() if name not in COUNTS}
        row["se_low"], row["se_high"] = mean_interval(known["se"])
        if (percentiles := self.quantiles(np.array([*PERCENTILES.values()]) / 100)) is not None:
            row.update(zip(PERCENTILES, percentiles.tolist(), strict=True))
        for name in known.keys() & {"outage", "bler", "ber"}:
            row[f"{name}_low"], row[f"{name}_high"] = error_rate_interval(
                known[name], self.size, math.inf
            )
        if "bit_errors" in known:
            errors, bits = known["bit_errors"], round(known["num_bits"].total)
            row["ber_low"], row["ber_high"] = error_rate_interval(errors, bits)
            row.update(ber=errors.total / bits, bit_errors=round(errors.total), num_bits=bits)
        elif "ber" in known:  # a predicted one
            if row["ber_high"] is not None:
                row["ber_high"] = min(row["ber_high"] + self._worst.allowance(row["ber"]), 1.0)
            row["ber_needs_draws"] = int(self._worst.need_more(row["ber"], row["ber_high"]))
        if "ber_interference" in row:
            row["ber_interference"] /= row["ber"] or 1
        return {**row, **self._marks}


def mean_interval(x: Moments) -> tuple[float | None, float | None]:
    """Student's interval; none from a single draw."""
    if x.size < 2:
        return None, None
    margin = float(special.stdtrit(x.size - 1, 0.975)) * x.standard_error
    return x.mean - margin, x.mean + margin


def paired_gain(se: NDArray[np.float64], baseline: NDArray[np.float64]) -> Result:
    """The mean of the differences draw by draw, over the first draws that both have."""
    size = min(len(se), len(baseline))
    difference = Moments.of(se[:size] - baseline[:size])
    return dict(zip(GAIN_COLUMNS, (difference.mean, *mean_interval(difference)), strict=True))


def error_rate_interval(
    errors: Moments, num_bits: int, most_trials: float | None = None
) -> tuple[float | None, float | None]:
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
    trials = (
        min(most_trials or num_bits, rate / spread * (1 - rate) / spread) if spread else num_bits
    )
    trials *= float(special.ndtri(0.975) / special.stdtrit(errors.size - 1, 0.975)) ** 2
    if rate < 1e-12:  # a predicted one; the beta quantiles fail here, and have become Poisson's
        count = rate * trials
        ends = special.gammaincinv([count, count + 1], [0.025, 0.975]) / trials
        return float(ends[0]), float(ends[1])
    wrong, right = rate * trials, (1 - rate) * trials
    high = float(special.betaincinv(wrong + 1, right, 0.975)) if right else 1.0
    return float(special.betaincinv(wrong, right + 1, 0.025)), high

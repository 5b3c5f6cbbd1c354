"""Checks of plain arguments. Each error names the argument, its value and the fix."""

import math
import numbers
import sys
import warnings
from collections.abc import Collection, Iterable
from typing import Any, TypeVar

from .names import QAM_ORDERS

Chosen = TypeVar("Chosen")

# A warning points at the first caller outside these packages.
_LIBRARIES = (__package__, "sionna", "keras", "tensorflow", "contextlib")

FEWER_CHAINS = "With user_beams or stream_selection, a relay needs fewer antennas and RF chains."
POWER_CONTROL_FLOOR = (
    "power_control=sum may switch weak users off, and their bits are lost, which gives an error "
    "floor. To avoid it, give power_control=proportional."
)
SELECTION_FLOOR = (
    "stream_selection leaves streams off, and the bits on them are lost, which gives an error "
    "floor. To avoid it, leave it out."
)
NO_WEIGHTS = (
    "The weights of a draw are all zero, so there is nothing to maximize, and a choice of streams "
    "serves nobody: give at least one user a positive weight."
)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn at the user's own line, however deep the call."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _LIBRARIES:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def instance(name: str, value: object, kind: type, optional: bool = False) -> None:
    """Refuse a value of another type."""
    if not (isinstance(value, kind) or (optional and value is None)):
        shown = repr(value) if len(repr(value)) < 40 else f"<{type(value).__name__}>"
        raise ValueError(f"{name}={shown} is not valid: give a {kind.__name__}.")


def same_precision(precision: str | None, of_relay: str) -> None:
    """Refuse a ``precision`` other than the relay's, which a link or block must follow."""
    if precision not in (None, of_relay):
        raise ValueError(
            f"precision={precision!r} differs from the relay's, {of_relay!r}: set it on the relay, "
            "which a new link or block follows."
        )


def integer(name: str, value: object, minimum: int = 1, maximum: float = math.inf) -> int:
    """``value`` as an int within the limits."""
    if isinstance(value, bool) or not (
        isinstance(value, numbers.Integral) and minimum <= int(value) <= maximum
    ):
        limits = f"of at least {minimum}" if maximum == math.inf else f"from {minimum} to {maximum}"
        raise ValueError(f"{name}={value!r} is not valid: give a whole number {limits}.")
    return int(value)


def number(name: str, value: object, low: float, high: float, ends: str = "[]") -> float:
    """``value`` as a float in an interval whose ``ends`` are one of [], [), (] and ()."""
    if not (
        isinstance(value, numbers.Real)
        and low <= float(value) <= high
        and not (ends[0] == "(" and value == low)
        and not (ends[1] == ")" and value == high)
    ):
        interval = f"{ends[0]}{low:g}, {high:g}{ends[1]}"
        raise ValueError(f"{name}={value!r} is not valid: give a number in {interval}.")
    return float(value)


def weights(values: Iterable[object], ends: str = "[)") -> list[float]:
    """The users' weights, of which none is negative."""
    found = [number("weights", w, 0, math.inf, ends) for w in values]
    if found and not any(found):
        warn(NO_WEIGHTS)
    return found


def levels_by_user(name: str, value: Any, num_users: int | None = None) -> list[float]:
    """A level in dB for each user, from a sequence or from text with commas."""
    try:
        levels = [float(x) for x in (value.split(",") if isinstance(value, str) else value)]
    except (TypeError, ValueError):
        raise ValueError(
            f"{name}={value!r} is not valid: give one level in dB for each user, such as "
            '"0,0,-10,-10". In a sweep, a list holds several such values.'
        ) from None
    if num_users not in (None, len(levels)):
        raise ValueError(
            f"{name}={value!r} is for {len(levels)} users, but there are {num_users}: give one "
            "level for each user, with the two of a pair side by side."
        )
    return [number(name, level, -200, 200) for level in levels]


def choice(name: str, value: Chosen, options: Collection[object]) -> Chosen:
    """``value``, if it is one of the ``options``."""
    if value not in list(options):
        raise ValueError(
            f"{name}={value!r} is not valid: choose one of {', '.join(map(repr, options))}."
        )
    return value


def streams(num_streams: int | None, num_user_ant: int) -> int:
    """M_D, which defaults to N_U and cannot exceed it."""
    if num_streams is None:
        return num_user_ant
    if integer("num_streams", num_streams) > num_user_ant:
        raise ValueError(
            f"num_streams={num_streams} exceeds num_user_ant={num_user_ant}: a user sends at most "
            f"one stream per antenna, so give num_streams <= {num_user_ant}."
        )
    return int(num_streams)


def streams_and_beams(
    num_streams: int | None, num_user_beams: int | None, num_user_ant: int, has_beams: bool
) -> tuple[int, int | None]:
    """M_D and L, each of which defaults to the other. L is None for users without beams."""
    if not has_beams:
        if num_user_beams is not None:
            raise ValueError(f"num_user_beams={num_user_beams} needs user_beams: give that too.")
        return streams(num_streams, num_user_ant), None
    if num_user_beams is not None:
        integer("num_user_beams", num_user_beams, 1, num_user_ant)
    m = streams(num_user_beams if num_streams is None else num_streams, num_user_ant)
    if m > (num_user_beams or m):
        raise ValueError(
            f"num_streams={m} exceeds num_user_beams={num_user_beams}: give a beam for each stream."
        )
    return m, int(num_user_beams or m)


def relay_size(
    num_relay_ant: int,
    num_pairs: int,
    num_ports: int,
    num_rf_chains: int | None = None,
    selects: bool = False,
) -> int:
    """Check that the relay is large enough, and return its number of RF chains M_R.

    Unless it ``selects`` streams, a relay needs a chain for each user antenna or beam.
    """
    needed = 2 * num_pairs * num_ports
    if selects:
        chains = min(needed, num_relay_ant) if num_rf_chains is None else num_rf_chains
        return integer("num_rf_chains", chains, 2, num_relay_ant)
    if num_relay_ant < needed:
        raise ValueError(
            f"num_relay_ant={num_relay_ant} is too few for num_pairs={num_pairs} with {num_ports} "
            f"antennas or beams a user: the relay needs {needed}. Use more relay antennas or fewer "
            f"users. {FEWER_CHAINS}"
        )
    return rf_chains(num_rf_chains, num_relay_ant, needed)


def rf_chains(num_rf_chains: int | None, num_relay_ant: int, num_columns: int) -> int:
    """M_R, which defaults to 2·K·N_U and lies between that and N_R."""
    if num_rf_chains is None:
        return num_columns
    if not num_columns <= num_rf_chains <= num_relay_ant:
        raise ValueError(
            f"num_rf_chains={num_rf_chains} does not fit: give at least 2·K·N_U = {num_columns} "
            f"and at most N_R = {num_relay_ant}. {FEWER_CHAINS}"
        )
    return num_rf_chains


def csi(
    error_variance: float,
    pilot_repetitions: int,
    correlation: float,
    coherence_symbols: int | None = None,
    pilot_power_db: float | None = None,
) -> None:
    """Check the settings of imperfect CSI, alone and together."""
    number("error_variance", error_variance, 0, 1, "[)")
    integer("pilot_repetitions", pilot_repetitions, 0, 64)
    number("correlation", correlation, 0, 1, "(]")
    if error_variance and pilot_repetitions:
        raise ValueError(
            f"error_variance={error_variance} and pilot_repetitions={pilot_repetitions} are two "
            "ways to make the same estimate: give one of them."
        )
    if coherence_symbols is not None:
        integer("coherence_symbols", coherence_symbols)
        if not pilot_repetitions:
            raise ValueError(
                f"coherence_symbols={coherence_symbols} charges for pilots, but there are none: "
                "give pilot_repetitions too."
            )
    if pilot_power_db is not None:
        number("pilot_power_db", pilot_power_db, -200, 200)
        if not pilot_repetitions:
            raise ValueError(
                f"pilot_power_db={pilot_power_db} is the power of pilots, but there are none: "
                "give pilot_repetitions too."
            )


def code(
    num_symbols: int, num_bits_per_symbol: int, coderate: float | None, qam: bool = True
) -> tuple[int, int, int]:
    """How a stream is cut into codewords: their number, and each one's symbols and data bits."""
    integer("num_symbols", num_symbols)
    if qam:
        choice(
            "num_bits_per_symbol", integer("num_bits_per_symbol", num_bits_per_symbol), QAM_ORDERS
        )
    if coderate is None or coderate == 1:
        return 1, num_symbols, num_symbols * num_bits_per_symbol
    number("coderate", coderate, 0.2, 948 / 1024)
    longest = 8448 if coderate >= 0.34 else 3824  # of the 5G base graph that serves this rate
    count = math.ceil(num_symbols * num_bits_per_symbol * coderate / (longest - 1))
    n = num_symbols // count * num_bits_per_symbol
    k = min(max(round(n * coderate), math.ceil(n / 5)), n * 948 // 1024)
    if k < 12:
        raise ValueError(
            f"num_symbols={num_symbols} gives codewords of {k} data bits at coderate={coderate}, "
            "but 5G LDPC needs 12: send more symbols."
        )
    return count, num_symbols // count, k


def error_floor(
    num_streams: int, power_allocation: str | None, objective: str | None, anomax: bool
) -> str | None:
    """Why a fixed modulation risks an error floor, and the fix. None if it does not.

    ``objective`` is the optimizer's, and None without one.
    """
    lost = "may switch streams off, and the bits on them are lost, which gives an error floor."
    if objective is not None:
        fix = "To avoid it, give num_streams=1 with objective=proportional."
        return f"The optimizer {lost} {fix}" if objective == "sum" or num_streams > 1 else None
    fix = "To avoid it, give num_streams=1, or scheme=aligned with power_allocation=equal."
    if num_streams > 1 and power_allocation == "water-filling":
        return f"Water-filling {lost} {fix}"
    if num_streams > 1 and anomax:
        weak = "leaves all streams but the first very weak at any power allocation"
        return f"ANOMAX {weak}, which gives an error floor. {fix}"
    return None


def unused_in_half_duplex(is_loop: bool) -> str:
    """The warning for a half-duplex relay that is given a channel of full duplex."""
    return (
        f"{'h_loop' if is_loop else 'h_users'} is not used, since in half duplex no end sends "
        'while the other end does: build the relay with duplex="full", or leave it out.'
    )

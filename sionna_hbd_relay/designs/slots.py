"""A protocol's time slots: who sends in each, and what it carries."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import tensorflow as tf
from numpy.typing import NDArray

from .. import checks
from ..kernels.blocks import partners

Users = str | Sequence[int]  # "all", "even", "odd", or their indices
Mask = NDArray[np.bool_]  # [2K]


@dataclass(frozen=True)
class Uplink:
    r"""A time slot in which users send to the relay, for a protocol's ``slots``.

    .. math::
        y_R = \sum_{k \in \mathrm{users}} H_k x_k + n_R.

    Each user must send in exactly one uplink slot, and its partner must listen in the next
    :class:`Downlink`.

    Args:
        users: Who sends: "all", "even", "odd", or a tuple of users' indices, counted from 0.
    """

    users: Users = "all"


@dataclass(frozen=True)
class Downlink:
    """A time slot in which the relay sends to users, for a protocol's ``slots``.

    .. math::
        y_k = H_k^T x_R + n_k.

    The signal x_R carries what the relay has heard in the uplink slots since the last downlink
    slot. Each user must listen in exactly one downlink slot.

    Args:
        users: Who listens: "all", "even", "odd", or a tuple of users' indices.
        carries: "signals" for a linear function of what was heard, or "xor" for the XOR of each
            pair's decoded messages.
    """

    users: Users = "all"
    carries: str = "signals"

    def __post_init__(self) -> None:
        checks.choice("carries", self.carries, ("signals", "xor"))


Slots = tuple[Uplink | Downlink, ...]

TWO_WAY: Slots = Uplink("all"), Downlink("all")
ONE_WAY: Slots = Uplink("even"), Downlink("odd"), Uplink("odd"), Downlink("even")
NETWORK_CODED: Slots = Uplink("all"), Downlink("all", carries="xor")


class Participants(NamedTuple):
    """Who listens in one downlink slot, and who has sent in the uplink slots that it carries."""

    senders: list[Mask]  # of each uplink slot
    listeners: Mask


def participants_of(slots: Slots, num_users: int) -> list[Participants]:
    """The slots, grouped by downlink."""
    found, senders = [], []
    for slot in slots:
        if isinstance(slot, Uplink):
            senders.append(_mask(slot.users, num_users))
        else:
            found.append(Participants(senders, _mask(slot.users, num_users)))
            senders = []
    return found


def count_downlinks(slots: Slots) -> int:
    return sum(isinstance(slot, Downlink) for slot in slots)


def count_time_slots(slots: Slots, duplex: str) -> int:
    """In full duplex, each downlink slot shares its time with the uplink slot before it."""
    return len(slots) - (duplex != "half") * count_downlinks(slots)


def check_slots(slots: Slots, num_users: int) -> None:
    """Refuse a protocol in which a user is not heard exactly once, and by its partner."""
    found = participants_of(slots, num_users)
    each_listens_once = np.all(sum(x.listeners.astype(int) for x in found) == 1)
    partners_are_carried = all(
        np.array_equal(np.sum(x.senders, 0), x.listeners[partners(num_users)]) for x in found
    )
    if not (each_listens_once and partners_are_carried) or isinstance(slots[-1], Uplink):
        raise ValueError(
            f"slots={slots} is not valid for {num_users} users: let each user send in one Uplink, "
            "and its partner listen in the next Downlink and in no other."
        )


def _mask(users: Users, num_users: int) -> Mask:
    index = np.arange(num_users)
    if not isinstance(users, str):
        return np.isin(index, users)
    named = {"all": index >= 0, "even": index % 2 == 0, "odd": index % 2 == 1}
    return named[checks.choice("users", users, named)]


def by_user(masks: list[Mask], values: list[tf.Tensor]) -> tf.Tensor:
    """Each user's matrices [..., 2K, r, c] from the one of ``values`` whose mask holds it."""
    chosen = values[0]
    for mask, value in zip(masks[1:], values[1:], strict=True):
        chosen = tf.where(mask[:, None, None], value, chosen)
    return chosen

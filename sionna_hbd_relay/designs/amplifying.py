"""The design of a relay that amplifies."""

import dataclasses
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np
import tensorflow as tf
from numpy.typing import NDArray

from ..kernels.blocks import of_partner, partners
from ..kernels.elementwise import double, one_if_zero, scale_matrices, sqrt
from ..kernels.linalg import identity_like
from ..kernels.rf_chains import RFChains
from ..kernels.signals import Signal
from ..kernels.transport import parallel_transport
from .base import BaseDesign
from .downlink_slot import DownlinkSlot
from .path import UplinkPath
from .reading import read_design
from .reception import Reception
from .slots import ONE_WAY, TWO_WAY, Downlink, Mask, Slots, Uplink, participants_of


@dataclass(frozen=True, eq=False)
class Design(BaseDesign):
    r"""The matrices of an amplifying relay and its users, for a batch of channels.

    :meth:`Relay.design` returns one, and the metrics and the relay's signal steps take it. The
    relay sends W times what it hears, and user k sends x_k and applies Q_k to what it hears:

    .. math::
        W = F_r^T \, \mathrm{core} \, F_r, \qquad x_k = \sqrt{p_k / N_U} \; D_k s_k.

    A design cannot be changed, and may pass into and out of a ``tf.function``. Read its fields by
    name. Powers and noise levels are linear, in the unit in which they were given.

    Attributes:
        f_r: [..., M_R, N_R], the analog stage. In a wideband design of a hybrid relay its
            subcarrier axis has length 1.
        core: [..., M_R, M_R], the product of all digital stages and the gain α. It is complex128
            at either precision, because rounding it would undo the nulling on an ill-conditioned
            channel. With several uplink slots it is [..., uplink slots, M_R, M_R], and
            ``turns()`` gives each of them as an ordinary design.
        d: [..., 2K, N_U, M_D], the users' precoders D_k.
        q: [..., 2K, M_D, N_U], the users' decoders Q_k.
        h: [..., N_R, 2·K·N_U], the channel or estimate that the design was made for.
        p_user, no_user: [..., 2K], each user's power limit, and its noise power per antenna.
        p_relay, no_relay: [...], the relay's power limit, and its noise power per antenna.
        err_var: [..., 2K], the variance of the error in each entry of a user's part of ``h``,
            or None if ``h`` was taken as exact.
        b_r, t, alpha: [..., K, 2·N_U, M_R], [..., K, 2·N_U, 2·N_U] and [...], in double precision.
            They are the paper's factors, core = alpha·b_rᵀ·blkdiag(t)·b_r. They are None if the
            core comes from a search, from your own matrix or from another protocol.
        user_beams: [..., 2K, N_U, L], the users' beams as their stage gives them, or None. D and Q
            already include them.
        interference_at_relay, interference_at_users: The two parts of ``design.interference``, on
            the batch axes of ``h``, or None. ``design.replace(interference=...)`` exposes the same
            matrices to other sources.
        h_loop, h_users: The channels of full duplex as they were given, on the batch axes of ``h``,
            or None. The gain α holds for this loop alone, and a stronger one may be unstable.
        band, hardware, slots, duplex: The band that the last batch axis holds, if any; the relay's
            whole :class:`FrontEnd`; its protocol's time slots; and "half" or "full". They are not
            tensors, so a ``tf.function`` is traced again when one changes.
        own_steps: The names of the signal steps that the relay's class overrides. The metrics
            cannot follow those, and warn.
        pairs: For a design from a drop-in block, which of the channel's users its pairs are.
    """

    MATRICES: ClassVar[dict[str, int]] = {"h": 2, "f_r": 2, "core": 2, "d": 3, "q": 3}

    f_r: tf.Tensor
    core: tf.Tensor
    d: tf.Tensor
    q: tf.Tensor
    h: tf.Tensor
    p_user: tf.Tensor
    p_relay: tf.Tensor
    no_relay: tf.Tensor
    no_user: tf.Tensor
    err_var: tf.Tensor | None = None
    b_r: tf.Tensor | None = None
    t: tf.Tensor | None = None
    alpha: tf.Tensor | None = None
    _: KW_ONLY
    slots: Slots = TWO_WAY

    def relay_matrix(self) -> tf.Tensor:
        """Form the relay matrix W = F_rᵀ·core·F_r, the paper's (10).

        Returns:
            [..., N_R, N_R], complex. With several uplink slots, axis -3 holds the W of each.
        """
        design = read_design(self).on_antennas()
        return tf.cast(design.core, design.h.dtype)

    @property
    def cores(self) -> list[tf.Tensor]:
        """The digital core of each uplink slot."""
        return self._by_slot(self.core)

    def with_cores(self, cores: list[tf.Tensor]) -> "Design":
        return self.replace(core=self._joined(cores))

    def _by_slot(self, x: tf.Tensor) -> list[tf.Tensor]:
        return [x]

    def _joined(self, parts: list[tf.Tensor]) -> tf.Tensor:
        (part,) = parts
        return part

    def downlink_slots(self, drive: tf.Tensor | None = None) -> list[DownlinkSlot]:
        guesses = [None] * len(self.cores)
        if self.loop_guess is not None and self.loop_guess.shape[-1] == self.core.shape[-1]:
            guesses = self._by_slot(self.loop_guess)
        parts, slots = zip(self.cores, guesses, strict=True), []
        for senders, listeners in participants_of(self.slots, self.d.shape[-3]):
            turns = [self._turn(*next(parts), mask) for mask in senders]
            slots.append((turns, listeners))
        needs_double = (
            self.hardware.has_formulas or self.h_loop is not None or self.h_users is not None
        )
        chains = RFChains(double(self.f_r) if needs_double else self.f_r, self.h)
        return [DownlinkSlot(turns, listeners, chains, drive) for turns, listeners in slots]

    def _turn(self, core: tf.Tensor, guess: tf.Tensor | None, sends: Mask) -> "Design":
        """One uplink slot as a design of its own, in which only its users send."""
        if sends.all():
            return self
        fields = {**self.tensors(), "core": core, "p_user": self.p_user * sends.astype(np.float32)}
        fields["loop_guess"] = guess
        return Design(**fields, band=self.band, hardware=self.hardware, duplex=self.duplex)

    def during(self, slot: DownlinkSlot) -> "Design":
        """One of its downlink slots as a design of its own, with all that the slot carries."""
        if len(slot.turns) == 1:
            return slot.turns[0]
        plan = participants_of(self.slots, len(slot.listeners))
        (senders,) = (x.senders for x in plan if np.array_equal(x.listeners, slot.listeners))
        uplinks = [Uplink(_indices(mask)) for mask in senders]
        slots = *uplinks, Downlink(_indices(slot.listeners))
        return self.with_cores([turn.core for turn in slot.turns]).replace(slots=slots)

    def forward(self, uplink: UplinkPath, dtype: tf.DType) -> Signal:
        return uplink.heard.through(tf.cast(self.core, dtype))

    def wanted_and_own(self) -> tuple[NDArray[np.int_], NDArray[np.int_]]:
        return partners(self.d.shape[-3]), np.arange(self.d.shape[-3])

    def reception(
        self,
        h: tf.Tensor,
        h_down: tf.Tensor | None = None,
        decode: bool = True,
        drive: tf.Tensor | None = None,
    ) -> Reception:
        """What each user's decoder, or else its antennas, give on the true channels."""
        return self.for_listeners(lambda x: x.reception(h, h_down, decode), drive)

    def expected_reception(self, decode: bool = True) -> Reception:
        return self.for_listeners(lambda x: x.expected_reception(decode))

    def expected_echo(self) -> tf.Tensor:
        """From a user's own symbols to its antennas, [..., 2K, N_U, M_D]."""
        return self.for_listeners(DownlinkSlot.expected_echo)

    def hops(self, h: tf.Tensor, h_down: tf.Tensor | None = None) -> list[Reception]:
        return [self.reception(h, h_down)]

    def expected_hops(self) -> list[Reception]:
        return [self.for_listeners(DownlinkSlot.expected_hop)]

    def on_antennas(self) -> "Design":
        f_r = double(self.f_r)
        design = self.with_cores([tf.matmul(f_r, x @ f_r, transpose_a=True) for x in self.cores])
        b_r = None if self.b_r is None else self.b_r @ f_r[..., None, :, :]
        return design.replace(f_r=identity_like(self.h), b_r=b_r, loop_guess=None)

    def with_gain(self, factor: tf.Tensor) -> "Design":
        if self.h_loop is not None:  # where the output is not proportional to α
            return self.with_powers([x * tf.square(factor) for x in self.core_powers()])
        return self._with_gains([factor for _ in self.cores])

    def with_powers(self, powers: list[tf.Tensor]) -> "Design":
        slots = self.downlink_slots()
        found = [slot.gain_for(power) for slot, power in zip(slots, powers, strict=True)]
        factors = [x for (x, _), slot in zip(found, slots, strict=True) for _ in slot.turns]
        guesses = [x for _, x in found if x is not None]
        return self._with_gains(factors).replace(
            loop_guess=self._joined(guesses) if guesses else None
        )

    def with_power_of(self, other: "Design") -> "Design":
        if self.h_loop is not None:
            return self.with_powers(other.core_powers())
        factors = []
        for own, model in zip(self.downlink_slots(), other.downlink_slots(), strict=True):
            sent, meant = own.expected_power(), model.expected_power()
            factors += [sqrt(meant / one_if_zero(sent)) for _ in own.turns]
        return self._with_gains(factors)

    def _with_gains(self, factors: list[tf.Tensor]) -> "Design":
        cores = [scale_matrices(x, y) for x, y in zip(self.cores, factors, strict=True)]
        alpha = None if self.alpha is None else self.alpha * factors[0]
        return self.with_cores(cores).replace(alpha=alpha)

    def smoothed(self) -> "Design":
        """Each D turned toward its neighbours. That keeps D·Dᴴ, and so all powers and the SE.

        It mixes a user's streams, so Q becomes the LMMSE filter.
        """
        turns, expected = parallel_transport(double(self.d)), self.expected_reception()
        turned = expected._replace(wanted=expected.wanted @ of_partner(turns, -3))
        d, q = double(self.d) @ turns, turned.lmmse(double(self.q))
        return self.restated(d=tf.cast(d, self.d.dtype), q=tf.cast(q, self.q.dtype))


@dataclass(frozen=True, eq=False)
class MultiSlotDesign(Design):
    """For several uplink slots: ``core`` is [..., uplink slots, M_R, M_R]."""

    MATRICES: ClassVar[dict[str, int]] = {**Design.MATRICES, "core": 3}

    _: KW_ONLY
    slots: Slots = ONE_WAY

    def _by_slot(self, x: tf.Tensor) -> list[tf.Tensor]:
        return list(tf.unstack(x, axis=-3))

    def _joined(self, parts: list[tf.Tensor]) -> tf.Tensor:
        return tf.stack(parts, -3)

    def turns(self) -> list[BaseDesign]:
        """Each uplink slot as an ordinary design, in which the other users are silent."""
        return [turn for x in self.downlink_slots() for turn in x.turns]

    def without_idle_slots(self, senders: Mask) -> Design:
        """Without the slots that carry nothing if only these users send, whose time is saved."""
        used, cores = [], []
        for plan, slot in zip(
            participants_of(self.slots, len(senders)), self.downlink_slots(), strict=True
        ):
            turns = [
                (x, turn.core)
                for x, turn in zip(plan.senders, slot.turns, strict=True)
                if np.any(x & senders)
            ]
            used += [
                *(Uplink(_indices(x)) for x, _ in turns),
                Downlink(_indices(plan.listeners)),
            ] * bool(turns)
            cores += [core for _, core in turns]
        kind, core = (
            (Design, cores[0]) if len(cores) == 1 else (MultiSlotDesign, self._joined(cores))
        )
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        fields.update(core=core, slots=tuple(used), loop_guess=None)
        return kind(**fields)


def _indices(mask: Mask) -> tuple[int, ...]:
    return tuple(np.flatnonzero(mask).tolist())

"""The design of a relay that amplifies."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar, TypeVar

import numpy as np
import tensorflow as tf
from numpy.typing import NDArray

from ..kernels.baseband import Reception
from ..kernels.blocks import of_partner
from ..kernels.elementwise import double, one_if_zero, scale_matrices, sqrt
from ..kernels.linalg import identity_like
from ..kernels.rf_chains import RFChains
from ..kernels.transport import parallel_transport
from .band import Band
from .base import BaseDesign, Hardware, LinearDesign
from .downlink_slot import DownlinkSlot, by_user
from .reading import read_design
from .slots import ONE_WAY, TWO_WAY, Slots, participants_of

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Design(LinearDesign):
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
        band, hardware, slots: The band that the last batch axis holds, if any; the relay's
            converters and amplifiers; and its protocol's time slots. They are not tensors, so a
            ``tf.function`` is traced again when one changes.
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
    user_beams: tf.Tensor | None = None
    interference_at_relay: tf.Tensor | None = None
    interference_at_users: tf.Tensor | None = None
    band: Band = Band()
    hardware: Hardware = Hardware()
    slots: Slots = TWO_WAY
    own_steps: tuple[str, ...] = ()
    pairs: tuple[tuple[int, int], ...] = ()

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
        return [self.core]

    def with_cores(self, cores: list[tf.Tensor]) -> "Design":
        (core,) = cores
        return self.replace(core=core)

    def downlink_slots(self, drive: tf.Tensor | None = None) -> list[DownlinkSlot]:
        """Each downlink slot, with the uplink slots that it carries."""
        cores, slots = iter(self.cores), []
        chains = RFChains(self.f_r, self.h, self.interference_at_relay)
        for senders, listeners in participants_of(self.slots, self.d.shape[-3]):
            turns = [self._turn(next(cores), mask.astype(float)) for mask in senders]
            slots.append(DownlinkSlot(turns, listeners, chains, drive))
        return slots

    def _turn(self, core: tf.Tensor, sends: NDArray[np.float64]) -> "Design":
        """One uplink slot as a design of its own, in which only those send who have a 1."""
        if sends.all():
            return self
        fields = {**self.tensors(), "core": core, "p_user": self.p_user * sends.astype(np.float32)}
        return Design(**fields, band=self.band, hardware=self.hardware)

    def for_listeners(
        self, function: Callable[[DownlinkSlot], Result], drive: tf.Tensor | None = None
    ) -> Result:
        """Each user's matrices, from the ``function`` of the downlink slot in which it listens."""
        slots = self.downlink_slots(drive)
        masks, results = [x.listeners for x in slots], map(function, slots)
        return tf.nest.map_structure(lambda *values: by_user(masks, list(values)), *results)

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

    def sent_power(self, h: tf.Tensor, drive: tf.Tensor | None = None) -> tf.Tensor:
        return tf.reduce_mean([x.sent_power(h) for x in self.downlink_slots(drive)], 0)

    def expected_power(self) -> tf.Tensor:
        return tf.reduce_mean([x.expected_power() for x in self.downlink_slots()], 0)

    def on_antennas(self) -> "Design":
        f_r = double(self.f_r)
        design = self.with_cores([tf.matmul(f_r, x @ f_r, transpose_a=True) for x in self.cores])
        b_r = None if self.b_r is None else self.b_r @ f_r[..., None, :, :]
        return design.replace(f_r=identity_like(self.h), b_r=b_r)

    def with_gain(self, factor: tf.Tensor) -> "Design":
        return self._with_gains([factor for _ in self.cores])

    def with_power_of(self, other: "Design") -> "Design":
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

    @property
    def cores(self) -> list[tf.Tensor]:
        return list(tf.unstack(self.core, axis=-3))

    def with_cores(self, cores: list[tf.Tensor]) -> "Design":
        return self.replace(core=tf.stack(cores, -3))

    def turns(self) -> list[BaseDesign]:
        """Each uplink slot as an ordinary design, in which the other users are silent."""
        return [turn for x in self.downlink_slots() for turn in x.turns]

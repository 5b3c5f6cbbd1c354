"""What all protocols share whose relay is linear."""

from collections.abc import Sequence
from typing import Any

import tensorflow as tf

from .. import checks
from ..arguments.inputs import TensorLike, as_matrices
from ..designs.amplifying import Design
from ..designs.reading import align_with_design
from ..designs.receiver import soft_outputs, unit_gain
from ..designs.slots import participants_of
from ..kernels.blocks import of_partner
from ..kernels.elementwise import double
from ..kernels.runtime import no_autograph
from ..layers.whitening_svd import WhiteningSVD
from .air import Air, StepAdapter, transmit
from .base import Relay
from .calling import Layer, check_stage
from .finishing import with_gain_and_filters
from .loop import round_the_loop
from .task import DesignTask


class AmplifyingRelay(Relay[Design]):
    r"""The base class of relays that amplify and forward: they send a linear map of what they hear.

    Each downlink slot carries the uplink slots u since the last downlink slot:

    .. math::
        x_R = \alpha \, F_r^T \sum_u C_u F_r \, y_{R,u}.

    A protocol declares its ``slots``, and in ``make_design`` hands one digital core C_u for each
    uplink slot to :meth:`finish`, which finds the gain α and the users' filters. Calling the relay
    sends symbols through all slots, with noise.

    Args:
        num_user_ant, num_streams: As for :class:`Relay`.
        user_filter: A layer from an end-to-end channel and its noise covariance to the filters D
            and Q; :class:`WhiteningSVD` by default.
        power_allocation: "water-filling" (the default) or "equal", for the default user filter.
        kwargs: The other arguments of :class:`Relay`, such as ``beamformer`` or ``front_end``.

    Input:
        s: [..., 2K, M_D, num_symbols], complex. Symbols of unit mean power, by sending user.
        h: [..., N_R, 2·K·N_U], complex. The true channel.
        design: From :meth:`~Relay.design`. It holds the powers and the noise levels.
        h_down: The true channel while the relay sends, shaped like ``h`` and not transposed. By
            default the channel is reciprocal, and ``h`` holds for both hops.

    Output:
        s_hat: [..., 2K, M_D, num_symbols], complex, by sending user. Each user's symbols as its
            partner estimates them, scaled to unit gain.
        no_eff: Shaped like ``s_hat``, real. The variance of the error that the partner expects, for
            Sionna's ``Demapper``. A stream that has no power has ``s_hat`` 0 and ``no_eff`` 1e20.
    """

    SAVED_PARTS = (*Relay.SAVED_PARTS, "user_filter")

    def __init__(
        self,
        num_user_ant: int,
        num_streams: int | None = None,
        *,
        user_filter: Layer | None = None,
        power_allocation: str | None = None,
        **kwargs: Any,
    ) -> None:
        if num_streams is None:
            num_streams = getattr(user_filter, "num_streams", None)
        super().__init__(num_user_ant, num_streams, **kwargs)
        if power_allocation is not None and user_filter is not None:
            raise ValueError(
                f"power_allocation={power_allocation!r} sets up the default user_filter: with "
                "your own user_filter, set it there."
            )
        if self.decodes:
            raise ValueError(f"slots={self.slots} carries bits: derive that protocol from Relay.")
        self.user_filter = user_filter or WhiteningSVD(
            self.num_streams, power_allocation or "water-filling", precision=self.precision
        )
        check_stage("user_filter", self.user_filter)

    @property
    def error_floor(self) -> str | None:
        return self.selection_floor or checks.error_floor(
            self.num_streams, self.power_allocation_in_use, None, False
        )

    @property
    def power_allocation_in_use(self) -> str | None:
        return getattr(self.user_filter, "power_allocation", None)

    def finish(self, task: DesignTask, cores: Sequence[TensorLike]) -> Design:
        """Complete a design from its digital cores, by the paper's Algorithm 1.

        That finds the users' filters, and the gain α at which each downlink slot has the power P_R.

        Args:
            task: The :class:`DesignTask` that ``make_design`` was given.
            cores: A list with one complex matrix for each uplink slot, [..., M_R, M_R] with the
                batch axes of ``task.h_e``. A factor common to all of them has no effect.

        Returns:
            The :class:`Design` for ``make_design`` to return.
        """
        return with_gain_and_filters(self, task, self._read_cores(task, cores))[0]

    def _read_cores(self, task: DesignTask, cores: Sequence[TensorLike]) -> list[tf.Tensor]:
        """A protocol's cores, checked, and with one for each subcarrier of a band."""
        plan, size = (
            participants_of(self.slots, task.conditions.p_user.shape[-1]),
            task.f_r.shape[-2],
        )
        count = sum(len(slot.senders) for slot in plan)
        if not isinstance(cores, list | tuple) or len(cores) != count:
            raise ValueError(f"cores is no list of {count}: give one for each Uplink in slots.")
        read = [as_matrices("cores", core, tf.complex128, "M_R, M_R") for core in cores]
        shape = [*task.band.middles(task.h).shape[:-2], size, size]
        for core in read:
            if not core.shape.is_compatible_with(shape):
                raise ValueError(f"cores has one of shape {core.shape}: give each as {shape}.")
        return [task.band.spread(core) for core in read]

    @no_autograph
    def __call__(
        self,
        s: TensorLike,
        h: TensorLike,
        design: Design,
        h_down: TensorLike | None = None,
        **kwargs: Any,
    ) -> tuple[tf.Tensor, tf.Tensor]:
        design, (s, h, h_down) = align_with_design(design, s=s, h=h, h_down=h_down)
        if h_down is not None:
            kwargs["h_down"] = h_down
        return super().__call__(s, h, design=design, **kwargs)

    def call(
        self, s: tf.Tensor, h: tf.Tensor, design: Design, h_down: tf.Tensor | None = None
    ) -> tuple[tf.Tensor, tf.Tensor]:
        air = StepAdapter(self, h, h if h_down is None else h_down)
        return self.decode(transmit(self, s, air, design), s, design)

    def hop(
        self, index: int, s: tf.Tensor, air: Air, design: Design
    ) -> tuple[tf.Tensor, tf.Tensor]:
        """Send symbols over the only hop, from each user to its partner."""
        return _decoded(transmit(self, s, air, design), s, design), of_partner(s, -3)

    def amplify(self, y_relay: TensorLike, design: Any) -> tf.Tensor:
        """Form what the relay sends, x_R = W·y_R, the paper's (3).

        The signal also passes the relay's blocks of the front end, if it has any. In full duplex it
        goes round the design's ``h_loop`` too.

        Args:
            y_relay: [..., N_R, num_symbols], complex. From :meth:`~Relay.multiple_access`.
            design: From :meth:`~Relay.design`. If the protocol has several uplink slots, give one
                of ``design.turns()``.

        Returns:
            The signals ``x_relay`` that leave the antennas, [..., N_R, num_symbols].
        """
        design, (y,) = align_with_design(design, y_relay=y_relay)
        if len(design.cores) > 1:
            raise ValueError("design has several uplink slots: run the steps for design.turns().")
        if design.h_loop is not None and design.duplex == "full":
            return round_the_loop(y, design, design.h, self._one_pass, self.radiate)
        return self._one_pass(y, design)

    def _one_pass(self, y: tf.Tensor, design: Design) -> tf.Tensor:
        return self.radiate(design.core @ double(self.digitize(y, design)), design)

    @no_autograph
    def decode(self, y: TensorLike, s: TensorLike, design: Design) -> tuple[tf.Tensor, tf.Tensor]:
        """Let each user subtract its own echo and apply its decoder Q, the paper's (5) and (7).

        Args:
            y: [..., 2K, N_U, num_symbols], complex. From :meth:`~Relay.broadcast`.
            s: [..., 2K, M_D, num_symbols], complex. The symbols that were sent. Each user knows
                only its own, and predicts their echo from the design's channel.
            design: From :meth:`~Relay.design`.

        Returns:
            ``s_hat`` and ``no_eff``, shaped like ``s`` and by sending user, as from calling the
            relay.
        """
        design, (y, s) = align_with_design(design, y=y, s=s)
        factor, no_eff = unit_gain(*design.expected_hops())
        s_hat, no_eff = soft_outputs(_decoded(y, s, design), factor, no_eff, self.cdtype)
        return of_partner(s_hat, -3), of_partner(no_eff, -3)


def _decoded(y: tf.Tensor, s: tf.Tensor, design: Design) -> tf.Tensor:
    """Q·(y − the echo that the design predicts), by receiving user."""
    return double(design.q) @ (double(y) - design.expected_echo() @ double(s))

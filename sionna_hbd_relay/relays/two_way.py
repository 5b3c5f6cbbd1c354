"""The paper's relay: its stages chained into a design."""

from typing import Any

import tensorflow as tf

from .. import checks
from ..arguments.batch_axes import align
from ..arguments.inputs import TensorLike, as_matrices
from ..designs.amplifying import Design
from ..designs.conditions import Conditions
from ..designs.interference import Interference
from ..designs.reading import read_design
from ..designs.slots import TWO_WAY
from ..kernels.blocks import merge_rows, split_rows
from ..kernels.elementwise import one_if_zero, scale
from ..kernels.linalg import identity_like
from ..kernels.precoding import digital_core, pair_channels
from ..kernels.rf_chains import RFChains
from ..kernels.runtime import no_autograph
from ..layers.anomax import ANOMAXAmplifier
from ..layers.balancer import PairBalancer
from ..layers.bd import BDPrecoder
from ..layers.egc import EGCBeamformer
from ..layers.stage import serializable
from ..layers.whitener import NoiseWhitener
from ..search.amplify_space import AmplifySpace
from ..search.optimizer import RelayOptimizer, refine
from .amplifying import AmplifyingRelay
from .calling import Layer, check_stage
from .designing import design_on_band, form_user_beams, stages_of
from .duplex import on_true_channels
from .finishing import with_gain_and_filters
from .goals import goal_of
from .hardware import front_end_of, with_hardware
from .limits import judged
from .model_stages import ModelStages, from_model
from .own_code import describe, own_design_steps
from .ports import Ports
from .power_control import power_search_of
from .stages import Stages, reads_levels
from .task import DesignTask, against_interference


@serializable
class TwoWayRelay(AmplifyingRelay, built_in=True):
    r"""The paper's two-way amplify-and-forward relay, with its users' filters.

    All 2K users send in the first slot. In the second, the relay sends W times what it has heard,
    the paper's (10), and each user subtracts the echo of its own signal:

    .. math::
        W = \alpha \, F_r^T B_r^T \, \mathrm{blkdiag}(T_1, \ldots, T_K) \, B_r F_r.

    F_r is the analog stage, B_r separates the pairs, T_m maps pair m's signals back to it, and the
    gain α meets the relay's power. The defaults are the published design. Any Keras layer with the
    same input and output shapes can replace a stage.

    Args:
        num_user_ant: The number of antennas of each user, N_U. K and N_R follow from the channel.
        num_streams: The number of streams of each user, M_D; N_U by default.
        beamformer: The layer from H to F_r; :class:`EGCBeamformer` by default.
        precoder: The layer from F_r·H to B_r; :class:`BDPrecoder` by default.
        amplifier: The layer from the pairs' channels to T; :class:`ANOMAXAmplifier` by default.
        whiten: If True, a :class:`NoiseWhitener` stands before the precoder.
        balance_pairs: If True, a :class:`PairBalancer` follows the amplifier.
        optimizer: A :class:`RelayOptimizer` that refines what the stages give; none by default.
        printed_alpha: If True, α follows the formula as the paper prints it. That lacks a factor
            1/N_U in the users' power, so the relay sends only about P_R/N_U.
        kwargs: The other arguments of :class:`AmplifyingRelay` and of :class:`Relay`, such as
            ``user_filter``, ``power_control`` or ``front_end``.

    Input:
        s, h, design, h_down: As for :class:`AmplifyingRelay`, with symbols ``s``
            [..., 2K, M_D, num_symbols] and the true channel ``h`` [..., N_R, 2·K·N_U].

    Output:
        s_hat, no_eff: Both shaped like ``s``. The partners' estimates, and their errors' variance.

    >>> design = TwoWayRelay(num_user_ant=1).design([[1.0, 0.0], [0.0, 1.0]], 100.0, 100.0)
    >>> design.d.shape
    TensorShape([2, 1, 1])
    """

    SAVED_PARTS = (*AmplifyingRelay.SAVED_PARTS, "precoder", "amplifier", "optimizer")
    SAVED_SETTINGS = (*AmplifyingRelay.SAVED_SETTINGS, "whiten", "balance_pairs", "printed_alpha")
    slots = TWO_WAY
    from_model = classmethod(from_model)

    def __init__(
        self,
        num_user_ant: int,
        num_streams: int | None = None,
        *,
        precoder: Layer | None = None,
        amplifier: Layer | None = None,
        whiten: bool = False,
        balance_pairs: bool = False,
        optimizer: RelayOptimizer | None = None,
        printed_alpha: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(num_user_ant, num_streams, **kwargs)
        if printed_alpha and optimizer is not None:
            raise ValueError("printed_alpha=True does not go with an optimizer, which meets P_R.")
        if printed_alpha and power_search_of(self.power_control_in_use):
            raise ValueError("printed_alpha=True does not go with a power_control that searches.")
        self.precoder = precoder or BDPrecoder(self.num_ports, precision=self.precision)
        self.amplifier = amplifier or ANOMAXAmplifier(precision=self.precision)
        self.optimizer = optimizer
        self.whiten, self.balance_pairs = bool(whiten), bool(balance_pairs)
        self.printed_alpha = bool(printed_alpha)
        self._whitener = NoiseWhitener(dtype="float64")
        self._balancer = PairBalancer(dtype="float64")
        check_stage("precoder", self.precoder)
        check_stage("amplifier", self.amplifier)

    def default_beamformer(self) -> Layer:
        return EGCBeamformer(precision=self.precision)

    def _digital_stages(self, task: DesignTask) -> tuple[tf.Tensor, tf.Tensor, tf.Tensor]:
        """B_r, T and the core: the paper's chain, from F_r of (11) on."""
        stages, h_e = task.stages, task.h_e  # F_r·H, (12)
        if (white := self._whitener_for(task)) is not None:
            b_r = stages.precoder(self.precoder, white @ h_e)
            b_r = split_rows(merge_rows(b_r) @ white, b_r.shape[-2])
        else:
            b_r = stages.precoder(self.precoder, h_e)  # (13)–(15)
        g = pair_channels(b_r, h_e)  # (16)
        t = stages.amplifier(self.amplifier, g)  # (21)–(24)
        if self.balance_pairs:
            t = self._balancer(t, g)
        return b_r, t, digital_core(b_r, t)  # B_rᵀ·T·B_r, (10)

    def make_design(self, task: DesignTask) -> Design:
        """Complete the matrices of the stages, or of a model, by Algorithm 1 and the optimizer."""
        stages, band = task.stages, task.band
        b_r, t, core = task.digital or self._digital_stages(task)
        if "finish" in own_design_steps(self):  # whose core need not have the paper's factors
            design, factors = self.finish(task, [core]), {}
        else:  # (25)–(28)
            design, alpha = with_gain_and_filters(
                self, task, [band.spread(core)], self.printed_alpha
            )
            factors = {"b_r": band.spread(b_r, -4), "t": band.spread(t, -4), "alpha": alpha}
        if self.optimizer is not None:
            phase_bits = getattr(self.beamformer, "phase_bits", None) or stages.phase_bits
            legs = AmplifySpace.plan(self.is_hybrid, phase_bits)
            design = refine(
                self.optimizer, design, legs, goal_of(self, self.optimizer, stages, task.f_r)
            )
            if self.optimizer.num_steps:  # its core has no such factors
                return design
        return design.restated(**factors)

    def _whitener_for(self, task: DesignTask) -> tf.Tensor | None:
        """What stands before the precoder. The published chain has nothing there.

        With spare RF chains every chain whitens outside interference, which nulls it.
        """
        white = self._whitener(task.band.middles(task.f_r)) if self.whiten else None
        has_spare_chains = task.f_r.shape[-2] > task.h.shape[-1]
        if task.interference.at_relay is not None and (self.whiten or has_spare_chains):
            return against_interference(task, white)
        return white

    @no_autograph
    def design_from_matrix(
        self,
        w: TensorLike,
        h: TensorLike,
        p_user: TensorLike,
        p_relay: TensorLike,
        no_relay: TensorLike = 1.0,
        no_user: TensorLike | None = None,
        *,
        err_var: TensorLike | None = None,
        interference: Interference | None = None,
        h_loop: TensorLike | None = None,
        h_users: TensorLike | None = None,
        training: bool | None = None,
    ) -> Design:
        """Complete a design around a relay matrix W of your own.

        The paper's Algorithm 1 finds the gain that meets ``p_relay``, and the users' D and Q. The
        relay's beamformer, precoder, amplifier and optimizer are not used; its user filter, user
        beams and hardware are. A relay with ``stream_selection`` is refused.

        Args:
            w: [..., N_R, N_R], complex, at any scale.
            h, p_user, p_relay, no_relay, no_user: As for :meth:`~Relay.design`.
            err_var, interference, h_loop, h_users, training: As for :meth:`~Relay.design`.

        Returns:
            A :class:`Design` whose ``f_r`` is the identity, so it counts as a full-RF relay.
        """
        h, w = as_matrices("h", h, self.cdtype), as_matrices("w", w, tf.complex128, "N_R, N_R")
        if w.shape[-2:] != (h.shape[-2],) * 2:
            raise ValueError(f"w has shape {w.shape} and h {h.shape}: give w as [..., N_R, N_R].")
        w, h = align(w=(w, 2), h=(h, 2))
        h += tf.zeros_like(w[..., :1], h.dtype)  # a channel for each w
        h, given = self._read_inputs(
            h, p_user, p_relay, no_relay, no_user, err_var, interference, h_loop, h_users
        )
        largest = tf.stop_gradient(tf.reduce_max(tf.abs(w), [-2, -1], keepdims=True))
        core = scale(w, 1 / one_if_zero(largest))
        stages = stages_of(self, h, given, self._pending_band(h), training)
        if self.stream_selection is not None:
            raise ValueError("w fixes who is served: use a relay without stream_selection for it.")
        if self.power_control_in_use is not None:
            raise ValueError(
                "design_from_matrix runs no power_control: leave that out, or return your matrix "
                "from make_design as the core of task.with_full_rf()."
            )
        beams = form_user_beams(self, h, stages)
        design = self._design_around(core, identity_like(h), h, beams, stages)[0]
        design = on_true_channels(self, design, stages.true)
        return judged(self, design, h, given, is_by_construction=True)

    def _design_around(
        self, core: tf.Tensor, f_r: tf.Tensor, h: tf.Tensor, beams: tf.Tensor | None, stages: Stages
    ) -> tuple[Design, tf.Tensor]:
        """The design and its α from Algorithm 1 alone, for a core and an F_r that are given."""
        ports = Ports.behind(h, beams, smooth=False)
        task = DesignTask(RFChains(f_r, ports.channel()), stages.behind(ports))
        design, alpha = with_gain_and_filters(self, task, [core], self.printed_alpha)
        design = ports.on_antennas(design)
        return design.replace(user_beams=beams, **stages.conditions.channels), alpha

    @no_autograph
    def adapt(
        self,
        design: Design,
        p_user: TensorLike,
        p_relay: TensorLike,
        no_relay: TensorLike | None = None,
        no_user: TensorLike | None = None,
    ) -> Design:
        """Move a design to other powers, at a fraction of the cost of a new one.

        F_r, B_r and T are kept, and only α, D and Q are found again. A relay whose other parts
        depend on the powers is refused: one with an optimizer, any hardware block,
        ``stream_selection``, ``power_control``, or a stage that takes the powers, as
        :class:`MMSEPrecoder` does.
        Nothing is known of a subclass's own ``make_design``, so that is run again, with a warning.

        Args:
            design: A design of this relay.
            p_user, p_relay: The new linear powers, as for :meth:`~Relay.design`.
            no_relay, no_user: The new noise powers; the design's by default. If only ``no_relay``
                is given, it holds for the users too.

        Returns:
            A new :class:`Design` for the same channels.
        """
        design = read_design(design)
        if parts := self._parts_that_read_levels():
            raise ValueError(f"The {parts[0]} depends on the powers: call design(), not adapt().")
        if tf.executing_eagerly() and tf.reduce_any(design.p_relay == 0):
            raise ValueError("design has p_relay=0, so it keeps no core to adapt: call design().")
        if no_relay is None:
            no_relay, no_user = design.no_relay, design.no_user if no_user is None else no_user
        elif no_user is None and tf.get_static_value(
            tf.reduce_any(design.no_user != design.no_relay[..., None])
        ):
            checks.warn("no_relay alone replaces the design's own no_user too: give both.")
        given = Conditions(p_user, p_relay, no_relay, no_user, design.err_var, *design.interference)
        if replaced := own_design_steps(self):
            checks.warn(
                f"{describe(self, replaced)}, which may depend on the powers, so adapt makes a "
                "whole new design: call design() instead."
            )
            return design_on_band(self, design.h, given, design.band)
        h, given = self._read_inputs(design.h, *given[:5], given.interference)
        stages = stages_of(self, h, given, design.band)
        new, factor = self._design_around(design.core, design.f_r, h, design.user_beams, stages)
        alpha = None if design.alpha is None else design.alpha * factor
        new = new.replace(b_r=design.b_r, t=design.t, alpha=alpha)
        new = judged(self, with_hardware(self, new), h, given, is_by_construction=True)
        return new.smoothed() if design.band.smooth else new

    @property
    def reads_levels(self) -> bool:
        return bool(self._parts_that_read_levels())

    def _parts_that_read_levels(self) -> list[str]:
        parts = "optimizer", "adc", "power_amplifier", "stream_selection"
        stages = "user_beams", "beamformer", "precoder", "amplifier"
        if self.power_control_in_use is not None:
            return ["power_control"]
        if front_end_of(self):
            return ["front_end"]
        if self.is_full_duplex:
            return ["gain of a full-duplex relay"]
        if isinstance(self.beamformer, ModelStages) and reads_levels(self.beamformer.model):
            return ["model"]
        present = [name for name in (*parts, *stages) if getattr(self, name) is not None]
        return [name for name in present if name in parts or reads_levels(getattr(self, name))]

    @property
    def error_floor(self) -> str | None:
        objective = (
            self.optimizer.objective if self.optimizer and self.optimizer.num_steps else None
        )
        is_anomax = isinstance(self.amplifier, ANOMAXAmplifier)
        return self.selection_floor or checks.error_floor(
            self.num_streams, self.power_allocation_in_use, objective, is_anomax
        )

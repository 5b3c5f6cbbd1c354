"""The paper's relay: its stages chained into a design."""

from typing import Any

import tensorflow as tf

from .. import checks
from ..arguments.batch_axes import align
from ..arguments.inputs import TensorLike, as_matrices
from ..compat import overrides
from ..compat.protocols import FormerTwoWayRelay
from ..designs.amplifying import Design
from ..designs.base import identity_like
from ..designs.reading import read_design
from ..designs.slots import TWO_WAY
from ..kernels.blocks import merge_rows, split_rows
from ..kernels.elementwise import is_zero, scale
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
from .ports import Ports
from .stages import Stages, reads_levels
from .task import DesignTask


@serializable
class TwoWayRelay(AmplifyingRelay, built_in=True):
    """A multi-pair two-way relay, W = α·F_rᵀ·B_rᵀ·T·B_r·F_r, with its users' filters.

    The defaults are the published design. Any Keras layer with the same input and output shapes
    can replace a stage. Numbers in parentheses are the paper's equations.

    Args:
        num_user_ant: N_U.
        num_streams: M_D; N_U by default.
        beamformer: h → F_r; :class:`EGCBeamformer` by default.
        precoder: F_r·H → B_r; :class:`BDPrecoder` by default.
        amplifier: The pairs' channels → T; :class:`ANOMAXAmplifier` by default.
        user_filter: (channel, noise covariance) → (D, Q); :class:`WhiteningSVD` by default.
        power_allocation: "water-filling" (the default) or "equal", for the default user filter.
        whiten: Whiten the noise behind F_r before the precoder.
        balance_pairs: Divide each pair's T by the norm of its channel behind the precoder.
        optimizer: A :class:`RelayOptimizer` that refines what the stages give.
        printed_alpha: Use α as the paper prints it, which sends only about P_R/N_U.
        options: The hardware and the ``precision``, as for :class:`Relay`.

    Input and output are those of :class:`AmplifyingRelay`.

    >>> design = TwoWayRelay(num_user_ant=1).design([[1.0, 0.0], [0.0, 1.0]], 100.0, 100.0)
    >>> design.d.shape
    TensorShape([2, 1, 1])
    """

    SAVED_PARTS = (*AmplifyingRelay.SAVED_PARTS, "precoder", "amplifier", "optimizer")
    SAVED_SETTINGS = (*AmplifyingRelay.SAVED_SETTINGS, "whiten", "balance_pairs", "printed_alpha")
    slots = TWO_WAY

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
        **options: Any,
    ) -> None:
        super().__init__(num_user_ant, num_streams, **options)
        if printed_alpha and optimizer is not None:
            raise ValueError("printed_alpha=True does not go with an optimizer, which meets P_R.")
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

    def make_design(self, task: DesignTask) -> Design:
        """The paper's chain, from F_r of (11) on."""
        stages, band = task.stages, task.band

        h_e = task.h_e  # F_r·H, (12)
        if self.whiten:
            white = self._whitener(band.middles(task.f_r))
            b_r = stages.precoder(self.precoder, white @ h_e)
            b_r = split_rows(merge_rows(b_r) @ white, b_r.shape[-2])
        else:
            b_r = stages.precoder(self.precoder, h_e)  # (13)–(15)
        g = pair_channels(b_r, h_e)  # (16)
        t = stages.amplifier(self.amplifier, g)  # (21)–(24)
        if self.balance_pairs:
            t = self._balancer(t, g)
        core = band.spread(digital_core(b_r, t))  # B_rᵀ·T·B_r, (10)
        design, alpha = self.with_gain_and_filters(task, [core], self.printed_alpha)  # (25)–(28)

        if self.optimizer is not None:
            phase_bits = getattr(self.beamformer, "phase_bits", None)
            design = refine(self.optimizer, design, AmplifySpace.plan(self.is_hybrid, phase_bits))
            if self.optimizer.num_steps:  # its core has no such factors
                return design
        return design.replace(b_r=band.spread(b_r, -4), t=band.spread(t, -4), alpha=alpha)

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
        training: bool | None = None,
    ) -> Design:
        """The design around a relay matrix of your own: Algorithm 1 finds its gain, D and Q.

        Of this relay's stages only the user filter is used. The design's ``f_r`` is the identity.

        Args:
            w: [..., N_R, N_R], at any scale.
            h, p_user, p_relay, no_relay, no_user, err_var, training: As for :meth:`design`.
        """
        h, w = as_matrices("h", h, self.cdtype), as_matrices("w", w, tf.complex128, "N_R, N_R")
        if w.shape[-2:] != (h.shape[-2],) * 2:
            raise ValueError(f"w has shape {w.shape} and h {h.shape}: give w as [..., N_R, N_R].")
        w, h = align(w=(w, 2), h=(h, 2))
        h += tf.zeros_like(w[..., :1], h.dtype)  # a channel for each w
        h, levels = self.read_inputs(h, p_user, p_relay, no_relay, no_user, err_var)
        largest = tf.stop_gradient(tf.reduce_max(tf.abs(w), [-2, -1], keepdims=True))
        core = scale(w, 1 / (largest + is_zero(largest)))
        stages = self.stages(levels, overrides.pending_band(h), training)
        if self.stream_selection is not None:
            raise ValueError("w fixes who is served: use a relay without stream_selection for it.")
        beams = self.form_user_beams(h, stages)
        return self.with_hardware(self._around(core, identity_like(h), h, beams, stages)[0])

    def _around(
        self, core: tf.Tensor, f_r: tf.Tensor, h: tf.Tensor, beams: tf.Tensor | None, stages: Stages
    ) -> tuple[Design, tf.Tensor]:
        """Algorithm 1 alone, for matrices that are given."""
        ports = Ports.behind(h, beams, smooth=False)
        task = DesignTask(RFChains(f_r, ports.channel()), stages)
        design, alpha = self.with_gain_and_filters(task, [core], self.printed_alpha)
        return ports.on_antennas(design).replace(user_beams=beams), alpha

    @no_autograph
    def adapt(
        self,
        design: Design,
        p_user: TensorLike,
        p_relay: TensorLike,
        no_relay: TensorLike | None = None,
        no_user: TensorLike | None = None,
    ) -> Design:
        """``design`` at other powers, at a fraction of the cost: F_r, B_r and T are kept.

        The noise levels are kept too, unless they are given. As in :meth:`design`, ``no_relay``
        alone sets both.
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
        h, levels = self.read_inputs(design.h, p_user, p_relay, no_relay, no_user, design.err_var)
        stages = self.stages(levels, design.band, None)
        new, factor = self._around(design.core, design.f_r, h, design.user_beams, stages)
        alpha = None if design.alpha is None else design.alpha * factor
        new = new.replace(b_r=design.b_r, t=design.t, alpha=alpha, hardware=design.hardware)
        return new.smoothed() if design.band.smooth else new

    @property
    def reads_levels(self) -> bool:
        return bool(self._parts_that_read_levels())

    def _parts_that_read_levels(self) -> list[str]:
        parts = "optimizer", "adc", "power_amplifier", "stream_selection"
        stages = "user_beams", "beamformer", "precoder", "amplifier"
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


TwoWayRelay.register(FormerTwoWayRelay)

"""The relay: its stages chained into a design."""

from typing import Any

import numpy as np
import tensorflow as tf

from .. import checks
from ..arguments.batch_axes import align
from ..arguments.inputs import as_matrices, check_tall, count_pairs
from ..designs.band import Band, current_band, designing_for
from ..designs.design import Design, identity_like, read_design, traits_of, with_traits
from ..designs.levels import Levels, read_levels
from ..designs.smoothing import with_smooth_filters
from ..kernels.blocks import merge_rows, split_rows
from ..kernels.elementwise import is_zero, scale
from ..kernels.precoding import digital_core, pair_channels
from ..kernels.rf_chains import RFChains
from ..kernels.runtime import no_autograph
from ..layers.anomax import ANOMAXAmplifier
from ..layers.balancer import PairBalancer
from ..layers.bd import BDPrecoder
from ..layers.egc import EGCBeamformer
from ..layers.quantizer import Quantizer
from ..layers.stage import serializable
from ..layers.whitener import NoiseWhitener
from ..layers.whitening_svd import WhiteningSVD
from ..search.amplify_space import SearchSpace
from ..search.optimizer import RelayOptimizer
from .algorithm_one import algorithm_one
from .building import STAGE_SETTINGS, relay_class, scheme_arguments
from .calling import check_stage
from .fitting import check_front_end, with_front_end
from .signals import SignalPath
from .stages import ROLES, Stages, stages_that_read_levels


@serializable
class TwoWayRelay(SignalPath):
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
        adc_bits: Short for ``adc=Quantizer(adc_bits)``.
        adc, power_amplifier: Blocks on the RF chains' inputs and on the antennas' outputs, such as
            :class:`Quantizer` and :class:`SoftLimiter`; ideal by default.
        precision: "single" or "double"; Sionna's ``config.precision`` by default. It holds for
            the built-in stages of this relay too.

    Input:
        s: [..., 2K, M_D, num_symbols], symbols of unit mean power, by sending user.
        h: [..., N_R, 2·K·N_U], the true channel.
        design: From :meth:`design`.
        h_down: The true channel during the broadcast, if it is not ``h``.

    Output:
        s_hat: Like ``s``; each user's symbols as its partner estimates them, without bias.
        no_eff: Like ``s``, real; the variance of the error that the partner expects. A stream
            that is off has ``s_hat`` 0 and ``no_eff`` 1e20.

    >>> design = TwoWayRelay(num_user_ant=1).design([[1.0, 0.0], [0.0, 1.0]], 100.0, 100.0)
    >>> design.d.shape
    TensorShape([2, 1, 1])
    """

    _SETTINGS = ("num_user_ant", "num_streams", "whiten", "balance_pairs", "printed_alpha")

    def __init__(
        self,
        num_user_ant: int,
        num_streams: int | None = None,
        *,
        beamformer: Any = None,
        precoder: Any = None,
        amplifier: Any = None,
        user_filter: Any = None,
        power_allocation: str | None = None,
        whiten: bool = False,
        balance_pairs: bool = False,
        optimizer: RelayOptimizer | None = None,
        printed_alpha: bool = False,
        adc_bits: int | None = None,
        adc: Any = None,
        power_amplifier: Any = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.num_user_ant = checks.integer("num_user_ant", num_user_ant)
        if num_streams is None:
            num_streams = getattr(user_filter, "num_streams", None)
        self.num_streams = checks.streams(num_streams, self.num_user_ant)
        if power_allocation is not None and user_filter is not None:
            raise ValueError(
                f"power_allocation={power_allocation!r} sets up the default user_filter: with "
                "your own user_filter, set it there."
            )
        if printed_alpha and optimizer is not None:
            raise ValueError("printed_alpha=True does not go with an optimizer, which meets P_R.")
        own: dict[str, Any] = {"precision": self.precision}
        self.beamformer = beamformer or EGCBeamformer(**own)
        self.precoder = precoder or BDPrecoder(num_user_ant, **own)
        self.amplifier = amplifier or ANOMAXAmplifier(**own)
        self.user_filter = user_filter or WhiteningSVD(
            self.num_streams, power_allocation or "water-filling", **own
        )
        self.optimizer = optimizer
        self.whiten, self.balance_pairs = bool(whiten), bool(balance_pairs)
        self.printed_alpha = bool(printed_alpha)
        self.adc = adc if adc_bits is None else Quantizer(adc_bits)
        self.power_amplifier = power_amplifier
        self._whitener = NoiseWhitener(dtype="float64")
        self._balancer = PairBalancer(dtype="float64")
        check_front_end(adc_bits, adc, power_amplifier)
        for role in ROLES:
            check_stage(role, getattr(self, role))

    def __setattr__(self, name: str, value: Any) -> None:
        if name in STAGE_SETTINGS and checks.is_ours(type(self)):
            raise ValueError(
                f"{name}={value!r} is a setting of one of the relay's stages: set it there, or "
                "pass it to TwoWayRelay.from_scheme."
            )
        super().__setattr__(name, value)

    @classmethod
    def from_scheme(cls, scheme: str, num_user_ant: int, **options: Any) -> "TwoWayRelay":
        """The relay of one of the ``SCHEMES``.

        ``options`` are this class's arguments, which replace the scheme's, and its stages':
        ``num_rf_chains``, ``phase_bits``, ``beta``, ``num_steps``, ``objective``, ``weights`` and
        ``backoff_db``. ``beamformer`` may be "egc", "subspace" or "subarray".
        """
        arguments = scheme_arguments(scheme, num_user_ant, options)
        return relay_class(scheme, cls)(num_user_ant, **arguments)

    @property
    def is_hybrid(self) -> bool:
        """Whether the relay has phase shifters, rather than one RF chain per antenna."""
        return bool(getattr(self.beamformer, "is_analog", True))

    @no_autograph
    def design(
        self,
        h: Any,
        p_user: Any,
        p_relay: Any,
        no_relay: Any = 1.0,
        no_user: Any = None,
        *,
        err_var: Any = None,
        training: bool | None = None,
    ) -> Design:
        """Design the relay and the users' filters for each channel of a batch.

        Args:
            h: [..., N_R, 2·K·N_U], the channel or its estimate, user after user.
            p_user: Each user's power, linear: a scalar, [2K] or [..., 2K].
            p_relay: The relay's power: a scalar or [...].
            no_relay: The noise power at each relay antenna: a scalar or [...].
            no_user: The same at the users, shaped like ``p_user``; ``no_relay`` by default.
            err_var: The variance of the error in each entry of ``h``, shaped like ``p_user``.
                With it, α, the filters and ``no_eff`` allow for the error.
            training: Passed on to the stages.
        """
        h, levels = self._read(h, p_user, p_relay, no_relay, no_user, err_var)
        band = current_band(h)
        stages = Stages(self, levels, band, training)

        f_r = stages.beamformer(h)  # (11)
        chains = RFChains(f_r, h)
        h_e = band.middles(chains.channel())  # F_r·H, (12)
        if self.whiten:
            white = self._whitener(band.middles(f_r))
            b_r = stages.precoder(white @ h_e)
            b_r = split_rows(merge_rows(b_r) @ white, b_r.shape[-2])
        else:
            b_r = stages.precoder(h_e)  # (13)–(15)
        g = pair_channels(b_r, h_e)  # (16)
        t = stages.amplifier(g)  # (21)–(24)
        if self.balance_pairs:
            t = self._balancer(t, g)
        core = band.spread(digital_core(b_r, t))  # B_rᵀ·T·B_r, (10)
        factors = band.spread(b_r, -4), band.spread(t, -4)
        design = self._finish(chains, core, stages, *factors)  # Algorithm 1, (25)–(28)

        if self.optimizer is not None:
            design = self.optimizer._refine(design, band, SearchSpace.rounds(self))
        return with_front_end(design, self, band)

    @no_autograph
    def design_from_matrix(
        self,
        w: Any,
        h: Any,
        p_user: Any,
        p_relay: Any,
        no_relay: Any = 1.0,
        no_user: Any = None,
        *,
        err_var: Any = None,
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
        h, levels = self._read(h, p_user, p_relay, no_relay, no_user, err_var)
        largest = tf.stop_gradient(tf.reduce_max(tf.abs(w), [-2, -1], keepdims=True))
        core = scale(w, 1 / (largest + is_zero(largest)))
        stages = Stages(self, levels, Band(), training)
        design = self._finish(RFChains(identity_like(h), h), core, stages)
        return with_front_end(design, self, current_band(h))

    @no_autograph
    def design_wideband(
        self,
        h: Any,
        p_user: Any,
        p_relay: Any,
        no_relay: Any = 1.0,
        no_user: Any = None,
        *,
        err_var: Any = None,
        group_size: int = 1,
        smooth: bool = False,
        training: bool | None = None,
    ) -> Design:
        """Design for a band: one analog matrix for all of it, and digital stages by subcarrier.

        It calls :meth:`design`, so a subclass that overrides that method holds here too.

        Args:
            h: [..., num_subcarriers, N_R, 2·K·N_U], as from :func:`ofdm_to_relay_channel`.
            p_user, p_relay, no_relay, no_user, err_var, training: As for :meth:`design`. The
                levels hold on each subcarrier.
            group_size: This many neighbouring subcarriers share the B_r and T of their middle
                one. α, D and Q are always by subcarrier.
            smooth: Let T, D and Q vary smoothly over the band, as a receiver that interpolates
                between pilots needs. It may cost a little SE.
        """
        h = as_matrices("h", h, self.cdtype, "num_subcarriers, N_R, 2·K·N_U")
        band = Band(h.shape[-3], checks.integer("group_size", group_size), bool(smooth))
        given = {"err_var": err_var, "training": training}
        options = {name: value for name, value in given.items() if value is not None}
        # A subclass that deals with bands itself must not have its changes made twice.
        overridden = type(self).design_wideband is not TwoWayRelay.design_wideband
        ours: Any = next(filter(checks.is_ours, type(self).__mro__))
        design = ours.design if overridden or current_band().is_wide else type(self).design
        with designing_for(band):
            made = design(self, h, p_user, p_relay, no_relay, no_user, **options)
        made = with_traits(made, wide=True, smooth=bool(smooth))
        return with_smooth_filters(read_design(made)) if smooth else made

    @no_autograph
    def adapt(
        self,
        design: Design,
        p_user: Any,
        p_relay: Any,
        no_relay: Any = None,
        no_user: Any = None,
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
        h, levels = self._read(design.h, p_user, p_relay, no_relay, no_user, design.err_var)
        new = self._at_levels(design._replace(h=h), levels)
        new = with_traits(new, **traits_of(design)._asdict())
        return with_smooth_filters(new) if traits_of(design).smooth else new

    def _parts_that_read_levels(self) -> list[str]:
        parts = [x for x in ("optimizer", "adc", "power_amplifier") if getattr(self, x) is not None]
        return parts + stages_that_read_levels(self)

    def _at_levels(self, design: Design, levels: Levels) -> Design:
        """The levels may vary along a batch axis on which the design has length 1."""
        stages = Stages(self, levels, Band(), None)
        new = self._finish(
            RFChains(design.f_r, design.h), design.core, stages, design.b_r, design.t
        )
        return new._replace(alpha=None if design.alpha is None else design.alpha * new.alpha)

    def _read(self, h: Any, *levels: Any) -> tuple[tf.Tensor, Levels]:
        h = as_matrices("h", h, self.cdtype, "N_R, 2·K·N_U")
        check_tall("h", h, "N_R")
        if not self._channel_shape.size:
            self._channel_shape = np.array([1] * (h.shape.rank - 2) + list(h.shape[-2:]))
        return h, read_levels(h, 2 * count_pairs("h", h, self.num_user_ant), *levels)

    def _finish(
        self,
        chains: RFChains,
        core: tf.Tensor,
        stages: Stages,
        b_r: tf.Tensor | None = None,
        t: tf.Tensor | None = None,
    ) -> Design:
        """Run Algorithm 1 on the unscaled ``core``, and gather the design."""
        alpha, d, q = algorithm_one(
            chains, core, stages.levels, stages.user_filter, self.printed_alpha
        )
        d, q = tf.cast(d, self.cdtype), tf.cast(q, self.cdtype)
        levels = (None if x is None else tf.cast(x, self.rdtype) for x in stages.levels)
        design = Design(chains.f_r, scale(core, alpha[..., None, None]), d, q, chains.h, *levels)
        return design if b_r is None else design._replace(b_r=b_r, t=t, alpha=alpha)

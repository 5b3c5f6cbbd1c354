"""The relay: its stages chained into a design."""

from functools import partial
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from .. import checks
from ..kernels import analog, linalg, precoding
from ..kernels.blocks import merge_rows, split_rows
from ..kernels.elementwise import double, rsqrt, scale, sqrt
from ..kernels.runtime import no_autograph
from ..layers.amplifier import is_symmetric
from ..layers.analog import AnalogBeamformer
from ..layers.anomax import ANOMAXAmplifier
from ..layers.batch_axes import batch_shape, insert_axes, missing_axes
from ..layers.bd import BDPrecoder
from ..layers.egc import EGCBeamformer
from ..layers.foreign import check_stage
from ..layers.full_rf import FullRFBeamformer
from ..layers.inputs import as_matrices, check_tall, count_pairs
from ..layers.stage import is_builtin, run_stage, serializable
from ..layers.whitening_svd import WhiteningSVD
from .algorithm_one import Couplings, find_gain_and_filters
from .design import Design, WidebandDesign, read_design
from .groups import Groups
from .levels import Levels, read_levels
from .optimizer import RelayOptimizer
from .rf_chains import RFChains
from .schemes import STAGE_SETTINGS, scheme_arguments
from .signals import SignalPath

_PARTS = ("beamformer", "precoder", "amplifier", "user_filter", "optimizer")
_SETTINGS = ("num_user_ant", "num_streams", "whiten", "balance_pairs", "printed_alpha")

# For ln α² in Algorithm 1. SE keeps an error of up to a quarter of this, and mostly far less.
_TOLERANCE = {"single": 5e-4, "double": 1e-10}


@serializable
class TwoWayRelay(SignalPath):
    """A multi-pair two-way relay, W = α·F_rᵀ·B_rᵀ·T·B_r·F_r, with its users' filters.

    The defaults are the published design. Any Keras layer with the same input and output shapes
    can replace a stage.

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
        for role in _PARTS[:-1]:
            check_stage(role, getattr(self, role))
        self._channel_shape = np.zeros(0, int)  # of the first design, which builds the stages

    def __setattr__(self, name: str, value: Any) -> None:
        if name in STAGE_SETTINGS and type(self) is TwoWayRelay:
            raise ValueError(
                f"{name}={value!r} is a setting of one of the relay's stages: set it there, or "
                "pass it to TwoWayRelay.from_scheme."
            )
        super().__setattr__(name, value)

    @classmethod
    def from_scheme(cls, scheme: str, num_user_ant: int, **options: Any) -> "TwoWayRelay":
        """The relay of a scheme: hpr, frr, aligned, aligned-frr, optimized, zf or mr.

        ``options`` are this class's arguments, which replace the scheme's, and its stages':
        ``num_rf_chains``, ``phase_bits``, ``beta``, ``num_steps``, ``objective`` and ``weights``.
        """
        return cls(num_user_ant, **scheme_arguments(scheme, num_user_ant, options))

    @property
    def is_hybrid(self) -> bool:
        """Whether the relay has phase shifters, rather than one RF chain an antenna."""
        return not isinstance(self.beamformer, FullRFBeamformer)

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
        """
        h = self._read(h, "N_R, 2·K·N_U")
        levels = read_levels(h, self._count_users(h), p_user, p_relay, no_relay, no_user, err_var)
        chains = RFChains(self._analog_stage(h), h)
        return self._finish(
            chains, self._digital_stages(chains), levels, symmetric=is_symmetric(self.amplifier)
        )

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
    ) -> Design:
        """Design for a band: one analog matrix for all of it, and digital stages by subcarrier.

        Args:
            h: [..., num_subcarriers, N_R, 2·K·N_U], as from :func:`ofdm_to_relay_channel`.
            p_user, p_relay, no_relay, no_user, err_var: As for :meth:`design`, on each subcarrier.
            group_size: This many neighbouring subcarriers share the B_r and T of their middle
                one. α, D and Q are always by subcarrier.
        """
        h = self._read(h, "num_subcarriers, N_R, 2·K·N_U")
        levels = read_levels(h, self._count_users(h), p_user, p_relay, no_relay, no_user, err_var)
        groups = Groups(h.shape[-3], checks.integer("group_size", group_size))
        middles = groups.middles(h)
        if self.is_hybrid:
            f_r = self._analog_stage(*analog.summarize_band(h))[..., None, :, :]
        else:
            f_r = self._analog_stage(middles)
        core = groups.spread(self._digital_stages(RFChains(f_r, middles)))
        chains = RFChains(f_r if self.is_hybrid else groups.spread(f_r), h)
        symmetric = is_symmetric(self.amplifier)
        return WidebandDesign(*self._finish(chains, core, levels, groups, symmetric=symmetric))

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
        if self.optimizer is not None:
            raise ValueError(
                "An optimized design depends on the powers throughout: call design(), not adapt()."
            )
        if tf.executing_eagerly() and tf.reduce_any(design.p_relay == 0):
            raise ValueError("design has p_relay=0, so it keeps no core to adapt: call design().")
        if no_relay is None:
            no_relay, no_user = design.no_relay, design.no_user if no_user is None else no_user
        elif no_user is None and tf.get_static_value(
            tf.reduce_any(design.no_user != design.no_relay[..., None])
        ):
            checks.warn("no_relay alone replaces the design's own no_user too: give both.")
        h, num_users = design.h, design.d.shape[-3]
        levels = read_levels(h, num_users, p_user, p_relay, no_relay, no_user, design.err_var)
        chains = RFChains(design.f_r, h)
        return type(design)(*self._finish(chains, design.core, levels, symmetric=False))

    def build(self, input_shape: Any) -> None:
        """Create the stages' weights for channels of shape [..., N_R, 2·K·N_U]."""
        shape = [size or 1 for size in input_shape]
        if len(shape) > 1 and shape[-2] >= shape[-1] and shape[-1] % (2 * self.num_user_ant) == 0:
            h = tf.zeros(shape, self.cdtype) + tf.eye(*shape[-2:], dtype=self.cdtype)
            self._digital_stages(RFChains(self._analog_stage(h), h))
            eye = tf.eye(self.num_user_ant, None, [*shape[:-2], self._count_users(h)], self.cdtype)
            self._user_filters(eye, eye)

    def save_own_variables(self, store: Any) -> None:
        super().save_own_variables(store)
        if self._channel_shape.size:
            store["channel_shape"] = self._channel_shape

    def load_own_variables(self, store: Any) -> None:
        """Build the stages first, or Keras would pass over their weights without a word."""
        entries = {key: store[key] for key in list(store.keys())}
        shape = entries.pop("channel_shape", None)
        super().load_own_variables(entries)
        stages = {role: getattr(self, role) for role in _PARTS[:-1]}
        unbuilt = [r for r, x in stages.items() if not (is_builtin(x) or getattr(x, "built", True))]
        if shape is not None:
            self._channel_shape = np.array(shape)
        if unbuilt and shape is not None:
            TwoWayRelay.build(self, self._channel_shape.tolist())
        elif unbuilt:
            checks.warn(
                f"The relay's {unbuilt[0]} is not built, so no weights are loaded into it: call "
                "relay.build(h.shape) or relay.design first."
            )

    def _read(self, h: Any, axes: str) -> tf.Tensor:
        h = as_matrices("h", h, self.cdtype, axes)
        check_tall("h", h, "N_R")
        if not self._channel_shape.size:
            self._channel_shape = np.array([1] * (h.shape.rank - 2) + list(h.shape[-2:]))
        return h

    def _count_users(self, h: tf.Tensor) -> int:
        return 2 * count_pairs("h", h, self.num_user_ant)

    def _run(self, role: str, shapes: list[list[int | None]], *inputs: tf.Tensor) -> Any:
        outputs = run_stage(getattr(self, role), self.cdtype, *inputs)
        found = [x.shape for x in tf.nest.flatten(outputs)]
        if len(found) != len(shapes) or not all(
            a[-len(b) :].is_compatible_with(b) for a, b in zip(found, shapes, strict=True)
        ):
            raise ValueError(
                f"The {role} returned shape {', '.join(map(str, found))}, but its last axes "
                f"must be {', '.join(map(str, shapes))} at num_user_ant={self.num_user_ant} and "
                f"num_streams={self.num_streams}: give the {role} the same sizes as the relay."
            )
        batch = batch_shape(inputs[0], 3 if role == "amplifier" else 2)

        def on_batch_axes(x: tf.Tensor, shape: list[int | None]) -> tf.Tensor:
            shapes = {"h": batch, f"the {role}'s output": batch_shape(x, len(shape))}
            return insert_axes(x, missing_axes(shapes)[f"the {role}'s output"])

        aligned = list(map(on_batch_axes, tf.nest.flatten(outputs), shapes))
        return aligned if len(aligned) > 1 else aligned[0]

    def _analog_stage(self, h: tf.Tensor, band: tf.Tensor | None = None) -> tf.Tensor:
        takes_band = isinstance(self.beamformer, AnalogBeamformer) and is_builtin(self.beamformer)
        inputs = [h, band] if takes_band else [h]
        # F_r is rounded to the relay's precision once, and is exact from here on.
        return tf.cast(self._run("beamformer", [[None, h.shape[-2]]], *inputs), self.cdtype)

    def _is_plain_bd(self, num_rf_chains: int, num_columns: int) -> bool:
        """Whether the precoder would do what the RF chains do faster, and raise no error."""
        return (
            type(self.precoder) is BDPrecoder
            and self.precoder.num_user_ant == self.num_user_ant
            and num_rf_chains >= num_columns
            and not self.whiten
        )

    def _digital_stages(self, chains: RFChains) -> tf.Tensor:
        """B_rᵀ·T·B_r."""
        size = 2 * self.num_user_ant
        num_pairs = chains.h.shape[-1] // size
        if self._is_plain_bd(chains.f_r.shape[-2], chains.h.shape[-1]):
            b, g = chains.block_diagonalize(size)
        else:
            h_e = chains.channel()
            if self.whiten:
                whitener = chains.whitener()
                h_e = whitener @ h_e
            b = double(self._run("precoder", [[num_pairs, size, h_e.shape[-2]]], h_e))
            g = precoding.pair_channels(b, h_e)
        t = double(
            self._run(
                "amplifier", [[num_pairs, size, size]], tf.cast(linalg.normalize(g), self.cdtype)
            )
        )
        if self.balance_pairs:
            t = scale(t, rsqrt(linalg.squared_norm(g))[..., None, None])
        # α absorbs any common factor. This one keeps the core within single precision's range.
        size_of_core = tf.reduce_sum(sqrt(linalg.squared_norm(t)) * linalg.squared_norm(b), -1)
        t = scale(t, tf.stop_gradient(tf.square(rsqrt(size_of_core)))[..., None, None, None])
        if self.whiten:
            b = split_rows(merge_rows(b) @ whitener, size)
        return chains.core(b, t)

    def _user_filters(self, h_eff: tf.Tensor, noise_cov: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        n, m = self.num_user_ant, self.num_streams
        d, q = self._run("user_filter", [[n, m], [m, n]], h_eff, noise_cov)
        return double(d), double(q)

    def _finish(
        self,
        chains: RFChains,
        core: tf.Tensor,
        levels: Levels,
        groups: Groups | None = None,
        *,
        symmetric: bool,
    ) -> Design:
        couplings = chains.evaluate(partial(Couplings.of, self.num_user_ant, symmetric), core)
        alpha, d, q = find_gain_and_filters(
            couplings,
            levels,
            self._user_filters,
            any_batch=type(self.user_filter) is WhiteningSVD,
            printed_alpha=self.printed_alpha,
            tolerance=_TOLERANCE[self.precision],
        )
        rounded = (None if x is None else tf.cast(x, self.rdtype) for x in levels)
        d, q = tf.cast(d, self.cdtype), tf.cast(q, self.cdtype)
        design = Design(chains.f_r, scale(core, alpha[..., None, None]), d, q, chains.h, *rounded)
        if self.optimizer is None:
            return design
        phase_bits = getattr(self.beamformer, "phase_bits", None)
        return self.optimizer._refine(design, groups, self.is_hybrid, phase_bits)

    def get_config(self) -> dict[str, Any]:
        parts = {name: keras.saving.serialize_keras_object(getattr(self, name)) for name in _PARTS}
        return {
            **super().get_config(),
            **parts,
            **{name: getattr(self, name) for name in _SETTINGS},
        }

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "TwoWayRelay":
        parts = {name: keras.saving.deserialize_keras_object(config[name]) for name in _PARTS}
        return cls(**{**config, **parts})

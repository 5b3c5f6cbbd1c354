"""Calling a relay's layers within one design."""

from typing import NamedTuple

import tensorflow as tf
from sionna.phy import dtypes

from ..arguments.batch_axes import batch_shape, insert_axes, missing_axes
from ..arguments.inputs import as_tensor, dtype_of
from ..designs.band import Band
from ..designs.conditions import LEVELS, Conditions
from ..designs.leakage import Leakage
from ..kernels import analog, linalg, precoding
from ..kernels.blocks import merge_rows, of_partner, reshape_last
from ..kernels.elementwise import as_complex, double, rsqrt, scale_columns, scale_matrices, sqrt
from ..kernels.runtime import require
from ..kernels.transport import with_smooth_phase
from ..kernels.user_beams import by_user, keep_streams
from ..layers.user_beams import UserBeams
from .calling import Layer, asks_for, call_stage
from .ports import Ports

Shape = list[int | None]


class Stages(NamedTuple):
    """Each method calls one layer: with the levels if it asks for them, and checking its output."""

    num_user_ant: int
    num_streams: int
    precision: str
    conditions: Conditions  # with the leakage of full duplex as white noise
    true: Conditions  # as they were given
    band: Band
    training: bool | None
    served: tf.Tensor | None = None  # [..., 2K, N_U], 1 for the columns of h that are not empty
    phase_bits: int | None = None  # to which a sweep rounds the phases of any analog stage
    weights: tf.Tensor | None = None  # of this call, [..., 2K]
    leakage: Leakage | None = None
    beams: tf.Tensor | None = None  # the users', once they are formed

    def behind(self, ports: Ports) -> "Stages":
        """The same for a protocol that sees these ``ports`` in place of the users' antennas."""
        return self.under(ports.conditions(self.conditions))._replace(served=ports.served)

    def under(self, conditions: Conditions) -> "Stages":
        """The same at other powers, and with the noise that those let leak."""
        white = conditions if self.leakage is None else self.leakage.as_noise(conditions)
        return self._replace(conditions=white)

    def user_beams(self, layer: Layer, h: tf.Tensor, is_analog: bool) -> tf.Tensor:
        """V [..., 2K, N_U, L], where L is this design's ``num_user_ant``."""
        beams = self._user_beams(layer, h, is_analog)
        is_rounded = is_analog and beams_take_rounding(layer)
        return analog.quantize(beams, self.phase_bits if is_rounded else None)

    def _user_beams(self, layer: Layer, h: tf.Tensor, is_analog: bool) -> tf.Tensor:
        users, levels = by_user(h, h.shape[-1] // self.conditions.p_user.shape[-1]), self.conditions
        shapes: list[Shape] = [[users.shape[-1], self.num_user_ant]]
        if (
            self.band.is_wide and is_analog
        ):  # it sees the rows of all subcarriers, one below another
            users = by_user(merge_rows(h), users.shape[-1])
            levels = levels.over_subcarriers(tf.reduce_mean)
            return self._call("user_beams", layer, [users], shapes, levels)[0][..., None, :, :, :]
        middles = [self.band.middles(users, -4)]
        return self.band.spread(
            self._call("user_beams", layer, middles, shapes, self._of_groups())[0], -4
        )

    def beamformer(self, layer: Layer, h: tf.Tensor, is_hybrid: bool, width: int) -> tf.Tensor:
        """F_r, rounded to the relay's precision once and exact from there on.

        Where streams are selected, the stage gets ``width`` columns, with the served ones first.
        """
        shapes: list[Shape] = [[None, h.shape[-2]]]
        is_shared = self.band.is_wide and is_hybrid  # phase shifters cannot vary with frequency
        served, sources = self._served_columns(), self.conditions.interference_at_relay
        if sources is not None:
            sources = precoding.over_noise(sources, self.conditions.no_relay)
            sources = analog.summarize_sources(sources) if is_shared else self.band.middles(sources)
        subcarriers = None
        if "subcarriers" in asks_for(layer):
            subcarriers = self._over_noise_of_both_hops(h)
            subcarriers = (
                subcarriers if is_shared else self.band.middles(subcarriers)[..., None, :, :]
            )
        if served is not None:
            served = tf.reduce_max(served, -2, keepdims=True) if is_shared else served
            place = tf.cast(tf.cumsum(served, -1) * served, tf.int32) - 1
            first_ones = tf.one_hot(place, width, dtype=tf.float64)
            h = tf.cast(double(h) @ as_complex(first_ones), h.dtype)
            served = tf.reduce_sum(first_ones, -2)
        bits = self.phase_bits if is_hybrid else None
        extras = {"phase_bits": bits, "interference": sources, "subcarriers": subcarriers}
        if is_shared:
            summary, subspace = analog.summarize_band(h, served)
            levels = self.conditions.over_subcarriers(tf.reduce_mean)
            extras |= {"band": subspace, "served": None if served is None else served[..., 0, :]}
            (f_r,) = self._call("beamformer", layer, [summary], shapes, levels, None, **extras)
            f_r = f_r[..., None, :, :]
        else:
            middles, levels = [self.band.middles(h)], self._of_groups()
            extras["served"] = None if served is None else self.band.middles(served, -2)
            (f_r,) = self._call("beamformer", layer, middles, shapes, levels, None, **extras)
            f_r = self.band.spread(f_r)
        return analog.quantize(tf.cast(f_r, h.dtype), bits)

    def precoder(self, layer: Layer, h_e: tf.Tensor) -> tf.Tensor:
        size, levels, served = 2 * self.num_user_ant, self._of_groups(), self._served_columns()
        served = None if served is None else self.band.middles(served, -2)
        shapes: list[Shape] = [[h_e.shape[-1] // size, size, h_e.shape[-2]]]
        return double(
            self._call("precoder", layer, [h_e], shapes, levels, "double", served=served)[0]
        )

    def amplifier(self, layer: Layer, g: tf.Tensor) -> tf.Tensor:
        """T, from pair channels of unit norm, which no path loss takes out of single precision."""
        g, shapes, smooth = linalg.normalize(g), [list(g.shape[-3:])], self.band.smooth or None
        (t,) = self._call("amplifier", layer, [g], shapes, self._of_groups(), smooth=smooth)
        return with_smooth_phase(double(t), g) if smooth else double(t)

    def user_filter(
        self, layer: Layer, h_eff: tf.Tensor, noise_cov: tf.Tensor
    ) -> tuple[tf.Tensor, tf.Tensor]:
        """D and Q. A D that would exceed its user's power, tr(D·Dᴴ) ≤ N_U, is scaled down."""
        n, m = self.num_user_ant, self.num_streams
        shapes: list[Shape] = [[n, m], [m, n]]
        d, q = self._call(
            "user_filter", layer, [h_eff, noise_cov], shapes, self.conditions, "double"
        )
        excess = tf.maximum(linalg.squared_norm(double(d)) / n, 1.0)
        d = scale_matrices(double(d), tf.math.rsqrt(excess))
        if self.served is not None:
            d = keep_streams(d, self.served)
        return d, double(q)

    def power_control(self, layer: Layer, h: tf.Tensor) -> tf.Tensor:
        """The share [..., 2K] of its limit that each user sends, cut to the range from 0 to 1."""
        shapes: list[Shape] = [[self.conditions.p_user.shape[-1]]]
        (shares,) = self._call(
            "power_control", layer, [h], shapes, self.conditions, weights=self.weights
        )
        shares = double(tf.math.real(shares))
        message = "The power_control returned NaN or Inf: return shares between 0 and 1."
        shares = require(tf.reduce_all(tf.math.is_finite(shares)), message, shares)
        return tf.clip_by_value(shares, 0, 1)

    def _over_noise_of_both_hops(self, h: tf.Tensor) -> tf.Tensor:
        """H_k/√λ_k, where λ_k is the noise over the power on the uplink plus the downlink's.

        The stronger user of a pair counts for both, since a silent user must still be reached.
        """
        levels = self.conditions.with_error_as_noise()
        p_user = tf.maximum(levels.p_user, of_partner(levels.p_user, -1))
        down = levels.p_relay[..., None] / p_user.shape[-1]
        noise = levels.no_relay[..., None] * down + levels.no_user * p_user
        factors = sqrt(p_user * down) * rsqrt(noise)
        return scale_columns(double(h), tf.repeat(factors, self.num_user_ant, -1))

    def _served_columns(self) -> tf.Tensor | None:
        if self.served is None:
            return None
        return reshape_last(self.served, 2, [self.served.shape[-2] * self.served.shape[-1]])

    def _of_groups(self) -> Conditions:
        return self.conditions.over_subcarriers(self.band.middles)

    def _call(
        self,
        role: str,
        layer: Layer,
        inputs: list[tf.Tensor],
        shapes: list[Shape],
        conditions: Conditions,
        precision: str | None = None,
        **extras: object,
    ) -> list[tf.Tensor]:
        """``precision`` is what the stage should work in, if it can; else it gets the relay's."""
        if precision is None or "precision" not in asks_for(layer):
            precision = self.precision
        cdtype = dtypes[precision]["tf"]["cdtype"]
        offers = {**extras, "precision": precision, "training": self.training}
        offers = {name: x for name, x in offers.items() if x is not None}
        offers.update(conditions.levels(cdtype.real_dtype))
        outputs = call_stage(layer, [tf.cast(x, cdtype) for x in inputs], offers)
        outputs = [as_tensor(role, x, dtype_of(x)) for x in tf.nest.flatten(outputs)]
        self._check(role, [x.shape for x in outputs], shapes)
        batch = batch_shape(inputs[0], 3 if role == "amplifier" else 2)
        return [
            _on_batch_axes(role, x, len(s), batch) for x, s in zip(outputs, shapes, strict=True)
        ]

    def _check(self, role: str, found: list[tf.TensorShape], shapes: list[Shape]) -> None:
        if len(found) != len(shapes) or not all(
            a[-len(b) :].is_compatible_with(b) for a, b in zip(found, shapes, strict=True)
        ):
            raise ValueError(
                f"The {role} returned shape {', '.join(map(str, found))}, but its last axes must "
                f"be {', '.join(map(str, shapes))} at num_user_ant={self.num_user_ant} and "
                f"num_streams={self.num_streams}: give it the same sizes as the relay."
            )


def _on_batch_axes(role: str, x: tf.Tensor, num_axes: int, batch: Shape) -> tf.Tensor:
    own = batch_shape(x, num_axes)
    missing = missing_axes({"h": batch, f"the {role}'s output": own})[f"the {role}'s output"]
    return insert_axes(x, missing if own else range(len(batch)))


def beams_take_rounding(layer: Layer | None) -> bool:
    """Whether ``phase_bits`` applies to these analog beams. A DFT codebook has fixed phases."""
    return not isinstance(layer, UserBeams) or layer.kind == "phases"


def reads_levels(layer: Layer) -> bool:
    """Whether a stage's output may depend on the powers or the noise."""
    return bool(asks_for(layer) & {*LEVELS, "subcarriers"})

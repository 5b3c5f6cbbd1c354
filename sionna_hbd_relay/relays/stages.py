"""A relay's layers, as one design calls them."""

from typing import Any, NamedTuple

import tensorflow as tf
from sionna.phy import dtypes

from ..arguments.batch_axes import batch_shape, insert_axes, missing_axes
from ..arguments.inputs import as_tensor, dtype_of
from ..designs.band import Band, designing_for
from ..designs.levels import Levels
from ..designs.smoothing import with_smooth_phase
from ..kernels import analog, linalg
from ..kernels.elementwise import double
from .calling import asks_for, call_stage

ROLES = ("beamformer", "precoder", "amplifier", "user_filter")


class Stages(NamedTuple):
    """Each method calls one layer: with the levels if it asks for them, and checking its output."""

    relay: Any
    levels: Levels
    band: Band
    training: bool | None

    def beamformer(self, h: tf.Tensor) -> tf.Tensor:
        """F_r, rounded to the relay's precision once and exact from there on."""
        shapes = [[None, h.shape[-2]]]
        if self.band.is_wide and self.relay.is_hybrid:  # phase shifters cannot vary with frequency
            summary, subspace = analog.summarize_band(h)
            levels = self.levels.over_subcarriers(tf.reduce_mean)
            f_r = self._call("beamformer", [summary], shapes, levels, band=subspace)[0]
            return tf.cast(f_r[..., None, :, :], self.relay.cdtype)
        f_r = self._call("beamformer", [self.band.middles(h)], shapes, self._of_groups())[0]
        return tf.cast(self.band.spread(f_r), self.relay.cdtype)

    def precoder(self, h_e: tf.Tensor) -> tf.Tensor:
        size = 2 * self.relay.num_user_ant
        shapes = [[h_e.shape[-1] // size, size, h_e.shape[-2]]]
        return double(self._call("precoder", [h_e], shapes, self._of_groups(), "double")[0])

    def amplifier(self, g: tf.Tensor) -> tf.Tensor:
        """T, from pair channels of unit norm, which no path loss takes out of single precision."""
        inputs, shapes, smooth = [linalg.normalize(g)], [list(g.shape[-3:])], self.band.smooth
        t = self._call("amplifier", inputs, shapes, self._of_groups(), smooth=smooth or None)[0]
        return with_smooth_phase(double(t), inputs[0]) if smooth else double(t)

    def user_filter(self, h_eff: tf.Tensor, noise_cov: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        n, m = self.relay.num_user_ant, self.relay.num_streams
        d, q = self._call(
            "user_filter", [h_eff, noise_cov], [[n, m], [m, n]], self.levels, "double"
        )
        return double(d), double(q)

    def _of_groups(self) -> Levels:
        return self.levels.over_subcarriers(self.band.middles)

    def _call(
        self,
        role: str,
        inputs: list[tf.Tensor],
        shapes: list[list[Any]],
        levels: Levels,
        precision: str | None = None,
        **offers: Any,
    ) -> list[tf.Tensor]:
        """``precision`` is what the stage should work in, if it can; else it gets the relay's."""
        stage = getattr(self.relay, role)
        flexible = "precision" in asks_for(stage)
        precision = (flexible and precision) or self.relay.precision
        cdtype = dtypes[precision]["tf"]["cdtype"]
        offers |= {"precision": precision, "training": self.training}
        offers |= {n: tf.cast(x, cdtype.real_dtype) for n, x in _given(levels._asdict()).items()}
        with designing_for(None):  # a stage may use a relay of its own
            outputs = call_stage(stage, [tf.cast(x, cdtype) for x in inputs], _given(offers))
        outputs = [as_tensor(role, x, dtype_of(x)) for x in tf.nest.flatten(outputs)]
        self._check(role, [x.shape for x in outputs], shapes)
        batch = batch_shape(inputs[0], 3 if role == "amplifier" else 2)
        return [
            _on_batch_axes(role, x, len(s), batch) for x, s in zip(outputs, shapes, strict=True)
        ]

    def _check(self, role: str, found: list[tf.TensorShape], shapes: list[list[Any]]) -> None:
        if len(found) != len(shapes) or not all(
            a[-len(b) :].is_compatible_with(b) for a, b in zip(found, shapes, strict=True)
        ):
            raise ValueError(
                f"The {role} returned shape {', '.join(map(str, found))}, but its last axes must "
                f"be {', '.join(map(str, shapes))} at num_user_ant={self.relay.num_user_ant} and "
                f"num_streams={self.relay.num_streams}: give it the same sizes as the relay."
            )


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _on_batch_axes(role: str, x: tf.Tensor, num_axes: int, batch: list[Any]) -> tf.Tensor:
    own = batch_shape(x, num_axes)
    missing = missing_axes({"h": batch, f"the {role}'s output": own})[f"the {role}'s output"]
    return insert_axes(x, missing if own else range(len(batch)))


def stages_that_read_levels(relay: Any) -> list[str]:
    """Which of F_r, B_r and T depend on the powers or the noise."""
    return [role for role in ROLES[:3] if asks_for(getattr(relay, role)) & set(Levels._fields)]

"""What a search, or a choice between two designs, tries to make large."""

from typing import NamedTuple

import tensorflow as tf

from ..designs.base import BaseDesign
from ..designs.leakage import Leakage
from ..designs.slots import count_downlinks
from ..kernels.objectives import score
from ..metrics.rates import rates

_LEAST_RATE = 1e-30


class Goal(NamedTuple):
    """An objective, with all that it needs to know. Its tensors have a design's batch axes.

    Attributes:
        weights: [..., 2K].
        idle: For "energy": what the circuits draw in a frame, as the radiated power on each
            subcarrier that would draw as much, [...].
        leakage: For full duplex, whose noise grows with the powers.
    """

    objective: str
    weights: tf.Tensor
    idle: tf.Tensor | None = None
    leakage: Leakage | None = None

    @property
    def moves_relay_power(self) -> bool:
        """Whether the relay may gain by sending less than its limit."""
        return self.idle is not None or self.leakage is not None

    def score(
        self, rates: tf.Tensor, radiated: tf.Tensor | None, *, sharpness: float | None = None
    ) -> tf.Tensor:
        """The objective [...] on a band, of rates [..., subcarriers, 2K].

        ``radiated`` [..., subcarriers] is the sum of all powers over a frame's slots. Energy
        efficiency is taken as its logarithm, up to a constant.
        """
        rates, weights = tf.reduce_mean(rates, -2), tf.reduce_mean(self.weights, -2)
        if self.idle is None:
            return score(rates, weights, self.objective, sharpness)
        drawn = tf.reduce_mean(radiated + self.idle, -1)
        return tf.math.log(score(rates, weights, "sum") + _LEAST_RATE) - tf.math.log(drawn)

    def of_design(self, design: BaseDesign) -> tf.Tensor:
        """The objective that a design expects, on its batch axes with length 1 for a band."""
        found, radiated = rates(design, design.expected_hops()), None
        if self.idle is not None:
            by_relay = count_downlinks(design.slots) * design.expected_power()
            radiated = tf.reduce_sum(design.user_power(), -1) + by_relay
        if design.band.is_wide:
            return self.score(found, radiated)[..., None]
        narrow = self.with_band_axis(found.shape.rank - 1)
        return narrow.score(found[..., None, :], None if radiated is None else radiated[..., None])

    def tensors(self) -> dict[str, object]:
        return {n: x for n, x in self._asdict().items() if n != "objective" and x is not None}

    def with_band_axis(self, axis: int) -> "Goal":
        """For a design with an axis of one subcarrier there."""
        return self._replace(
            **tf.nest.map_structure(lambda x: tf.expand_dims(x, axis), self.tensors())
        )

    def constant(self) -> "Goal":
        return self._replace(**tf.nest.map_structure(tf.stop_gradient, self.tensors()))

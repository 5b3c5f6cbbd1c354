"""What the time domain adds to the model of one channel matrix on each subcarrier.

That crosstalk is interference between symbols and subcarriers, and the effect of a user's own
blocks. It is measured: a few frames of Gaussian symbols s pass both models, without noise and with
ideal hardware. On each subcarrier, the difference e at a decoder is split into a part along the
wanted signal and the rest,

    e = A·G·s + r.

The true gain is (I + A)·G, and r is more noise. A receiver that does not learn A suffers all of e.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import tensorflow as tf

from ...designs.reception import Reception
from ...kernels.elementwise import double
from ...metrics.measuring import probe
from ...relays.air import Air

_LEAST_SAMPLES = 48  # on each subcarrier


class Crosstalk(NamedTuple):
    """At one receiver of each user, [batch, 1, subcarriers, 2K, ...]."""

    gain_error: tf.Tensor  # A
    rest: tf.Tensor  # the covariance of r
    power: tf.Tensor  # of e on each row

    def added_to(self, found: Reception) -> Reception:
        wanted = found.wanted + self.gain_error @ found.wanted
        return found._replace(wanted=wanted).with_distortion(self.rest)


def measure_crosstalk(
    receive: Callable[[tf.Tensor, Air], tuple[tf.Tensor, tf.Tensor]],
    taps: Air,
    matrices: Air,
    streams: tf.Tensor,
    num_rows: int,
    num_symbols: int,
) -> Crosstalk:
    """Compare two noiseless airs on slots of ``num_symbols``.

    Args:
        receive: From symbols and an air to the wanted signal G·s and to what is received.
        streams, num_rows: As for :func:`probe`.
    """

    def signal_and_error(s: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        wanted, received = receive(s, taps)
        return wanted, double(received) - receive(s, matrices)[1]

    counts = num_symbols // streams.shape[1], math.ceil(_LEAST_SAMPLES / num_symbols)
    found = probe(signal_and_error, streams, num_rows, *counts, pooled_axis=1)
    return Crosstalk(*map(tf.stop_gradient, found))

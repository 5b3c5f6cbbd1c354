"""What ``hbd-relay check`` computes, and the values that it should find."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import keras
import numpy as np
import tensorflow as tf
from numpy.typing import NDArray

from ..kernels.elementwise import scale
from ..links.relay_link import RelayLink
from ..metrics.bound import cut_set_bound
from ..metrics.rates import spectral_efficiency
from ..relays.base import Relay

NUM_DRAWS, SNR, EBNO_DB = 8, 100.0, -6.0

# It gives a value for each channel of a batch, or one for all of them.
Computation = Callable[[], tf.Tensor]


class Case(NamedTuple):
    make: Callable[[tf.Variable, str], Computation]  # for channels and a precision
    reference: float  # the mean over the channels
    tolerance: float  # relative
    jit_compile: bool | None = False  # for its graph; None if it makes its own


def channels() -> NDArray[np.complex128]:
    """Rayleigh fading, from the generator whose stream NumPy keeps the same in all releases."""
    real, imaginary = np.random.RandomState(0).standard_normal((2, NUM_DRAWS, 32, 8))
    return (real + 1j * imaginary) / np.sqrt(2)


def _sum_se(scheme: str, num_user_ant: int, h: tf.Variable, precision: str) -> Computation:
    relay = Relay.from_scheme(scheme, num_user_ant, precision=precision)
    return lambda: tf.reduce_sum(
        spectral_efficiency(h.value(), relay.design(h.value(), SNR, SNR)), -1
    )


def _bound(h: tf.Variable, precision: str) -> Computation:
    return lambda: cut_set_bound(h.value(), 2, SNR, SNR, precision=precision)


def _link_ber(h: tf.Variable, precision: str) -> Computation:
    relay = Relay.from_scheme("hpr", 2, num_streams=1, precision=precision)
    link = RelayLink(relay, 2, 32, num_symbols=200, channel=lambda _: h.value())

    def ber() -> tf.Tensor:
        b, b_hat = link(h.shape[0], EBNO_DB)
        return tf.reduce_mean(tf.cast(b != b_hat, tf.float64))

    return ber


class _SumSE(keras.Model):
    """The sum SE of ``hpr``, on channels whose amplitude is the one weight."""

    def __init__(self, precision: str) -> None:
        super().__init__(name="sum_se")
        self.relay = Relay.from_scheme("hpr", 2, precision=precision)
        self.amplitude = self.add_weight(shape=[], initializer="ones")

    def call(self, h: tf.Tensor) -> tf.Tensor:
        h = scale(h, self.amplitude.value)
        return tf.reduce_sum(spectral_efficiency(h, self.relay.design(h, SNR, SNR)), -1)


def _fit(h: tf.Variable, precision: str) -> Computation:
    """A step of ``fit`` with Keras's own choice of XLA, which gives the slope of the mean SE."""
    model = _SumSE(precision)
    model.compile(keras.optimizers.SGD(1.0), loss=lambda _, se: -se)

    def slope() -> tf.Tensor:
        model.amplitude.assign(1.0)
        model.fit(h.numpy(), np.zeros(h.shape[0]), batch_size=h.shape[0], verbose=0)
        return model.amplitude.value - 1

    return slope


# tests/cli/test_check.py computes each reference again, with the models in tests/reference/. Those
# of hpr are literal_relay.py's, and the link's is QPSK's BER at its SINRs. That of aligned is its
# formula's SE for this package's W, D and Q in double precision. The bound's is cut_set.py's. The
# link's tolerance is five standard deviations of the difference between two counts of errors. The
# step's is a finite difference of literal_relay.py's SE.
CASES = {
    "hpr": Case(partial(_sum_se, "hpr", 2), 17.52679, 1e-3),
    "hpr, 4 antennas per user": Case(partial(_sum_se, "hpr", 4), 12.60624, 1e-3),
    "aligned": Case(partial(_sum_se, "aligned", 2), 31.51095, 1e-3),
    "bound": Case(_bound, 35.5771, 2e-3),
    "link, BER of hpr": Case(_link_ber, 0.08741448, 0.04),
    "hpr, under XLA": Case(partial(_sum_se, "hpr", 2), 17.52679, 1e-3, jit_compile=True),
    "hpr, a step of model.fit": Case(_fit, 7.25157, 1e-3, jit_compile=None),
}

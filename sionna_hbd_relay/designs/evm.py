"""Imperfect transceivers as additive distortion, whose size is an error vector magnitude (EVM)."""

import math
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from sionna.phy.utils import complex_normal

from .. import checks
from ..kernels import linalg
from ..kernels.blocks import reshape_last, take
from ..kernels.elementwise import abs2, as_complex, one_if_zero, scale, sqrt
from ..layers.stage import serializable
from .front_end import FrontEnd

_RUN = 16  # samples over which a changing power is measured


@serializable
class Distortion(keras.layers.Layer):
    r"""A block of a :class:`FrontEnd` that adds Gaussian noise in proportion to the signal's power.

    It is the model of Björnson, Matthaiou and Debbah (2013). With κ for the EVM, each branch gets
    an independent distortion:

    .. math::
        f(x) = x + \eta, \qquad
        \eta \sim \mathcal{CN}\big(0, \; \kappa^2 \, \mathrm{diag}(\mathbb{E}[x x^H])\big).

    A sender's distortion comes on top of its power limit. A relay's ``relay_evm`` and ``user_evm``
    put this block wherever that node sends and receives.

    Args:
        evm: κ as a ratio from 0 to 1, such as 0.08 for 8 %.

    Input:
        x: [..., branches, num_samples], complex. Its mean power is measured on these samples.

    Output:
        y: Shaped like ``x``. The distorted samples.

    >>> y = Distortion(0.1)(tf.ones([1, 10_000], tf.complex64))
    >>> round(float(tf.math.reduce_std(tf.math.real(y))) * 2**0.5, 2)
    0.1
    """

    keeps_limits = comes_on_top = acts_by_branch = True

    def __init__(self, evm: float, **kwargs: Any) -> None:
        super().__init__(**{"autocast": False, **kwargs})
        self.evm, self.built = checks.number("evm", evm, 0, 1), True

    def call(self, x: tf.Tensor) -> tf.Tensor:
        precision = "double" if x.dtype == tf.complex128 else "single"
        noise = tf.ensure_shape(complex_normal(tf.shape(x), precision=precision), x.shape)
        return x + scale(noise, self.evm * sqrt(_mean_power(abs2(x))))

    def bussgang(self, cov: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """Gains of 1 and a white distortion, in the form of :meth:`Quantizer.bussgang`."""
        power = linalg.diagonal(cov[..., 0, :, :])
        at_lag_0 = tf.constant(np.eye(cov.shape[-3], 1), power.dtype) * power[..., None, :]
        return tf.ones_like(power), tf.linalg.diag(as_complex(self.evm**2 * at_lag_0))

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), "evm": self.evm}


def evm_front_end(relay_evm: float | None = None, user_evm: float | None = None) -> FrontEnd:
    """Distortion on the relay's RF chains and on the users' antennas, in both directions."""

    def blocks(name: str, evm: float | None) -> list[Distortion]:
        return [Distortion(evm)] if evm is not None and checks.number(name, evm, 0, 1) else []

    relay, user = blocks("relay_evm", relay_evm), blocks("user_evm", user_evm)
    return FrontEnd(user_tx=user, rx_chains=relay, tx_chains=relay, user_rx=user)


def _mean_power(energy: tf.Tensor) -> tf.Tensor:
    """Each branch's mean over all samples, or over short runs if those differ beyond chance.

    So the distortion is Gaussian on an even signal, and is absent from an empty symbol.
    """
    whole, count = tf.reduce_mean(energy, -1, keepdims=True), (energy.shape[-1] or 0) // _RUN
    if count < 2:
        return whole
    by_run = tf.reduce_mean(reshape_last(energy[..., : count * _RUN], 1, [count, _RUN]), -1)
    shares = by_run / one_if_zero(whole) + 1e-6
    evidence = 2 * _RUN * tf.reduce_sum(shares - 1 - tf.math.log(shares), -1, keepdims=True)
    runs = np.minimum(np.arange(energy.shape[-1]) // _RUN, count - 1)
    is_uneven = evidence > count + 5 * math.sqrt(2 * count) + 25  # five deviations of a χ²
    return tf.where(is_uneven, take(by_run, runs, -1), whole)

"""The time domain's convolutions, against Sionna's ApplyTimeChannel."""

import numpy as np
import tensorflow as tf
from hypothesis import given
from hypothesis import strategies as st
from sionna.phy.channel import ApplyTimeChannel

from sionna_hbd_relay.channels.motion import spline
from sionna_hbd_relay.kernels import convolution


def gaussian(*shape):
    rng = np.random.default_rng(sum(shape))
    return tf.constant(rng.normal(size=shape) + 1j * rng.normal(size=shape))


def sionnas(x, taps, transposed):
    """For taps [batch, samples, taps, rows, columns]."""
    num_samples, num_taps = taps.shape[1:3]
    h = np.transpose(taps, [0, 4, 3, 1, 2] if transposed else [0, 3, 4, 1, 2])
    h = np.pad(h, [(0, 0)] * 3 + [(0, num_taps - 1), (0, 0)])[:, None, :, None]
    y = ApplyTimeChannel(num_samples, num_taps, precision="double")(x[:, None], tf.constant(h))
    return y[:, 0, :, :num_samples]


@given(st.integers(50, 150), st.integers(1, 70), st.sampled_from([8, 9, 40]), st.booleans())
def test_still_and_moving_taps_give_sionnas_samples(num_samples, num_taps, steps, transposed):
    x, taps = gaussian(2, 3 if transposed else 2, num_samples), gaussian(2, steps, num_taps, 3, 2)
    curve = spline(steps, 2 * num_samples)[num_samples:]
    by_sample = tf.constant(np.einsum("ns,bslrc->bnlrc", curve, taps))
    expected = sionnas(x, by_sample, transposed)
    for found in (
        convolution.convolve_along_spline(x, taps, curve, transposed),
        convolution.convolve_by_sample(x, by_sample, transposed),
    ):
        np.testing.assert_allclose(found, expected, atol=1e-8)
    still = sionnas(x, np.repeat(taps[:, :1], num_samples, 1), transposed)
    np.testing.assert_allclose(convolution.convolve(x, taps[:, 0], transposed), still, atol=1e-10)

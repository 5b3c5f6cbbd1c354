"""The channel models that a sweep knows by name."""

import numpy as np
import pytest
import tensorflow as tf
from sionna.phy import config
from support.studies import run

import sionna_hbd_relay as hbd
from sionna_hbd_relay.channels.models import draw_channels
from sionna_hbd_relay.studies.execute import evaluate


def test_cdl_users_have_unit_gain():
    (point,) = hbd.Sweep(channel_model="cdl-c", num_relay_ant=16)._points
    gains = np.mean(np.abs(draw_channels(point, 2, "single").sounded) ** 2, -2)
    np.testing.assert_allclose(gains.reshape(2, 8, 2).mean(-1), 1, rtol=1e-5)


def keyhole(size):
    factors = config.tf_rng.normal([2, size, 8, 6]), config.tf_rng.normal([2, size, 6, 4])
    return tf.complex(*tf.matmul(*factors))


@pytest.mark.parametrize("channels", [{"channel_model": "umi"}, {"channels": keyhole}])
def test_tf32_does_not_reach_a_sweeps_draws(monkeypatch, channels):
    """The stand-in keeps ten bits of a real product's factors, as a GPU does."""
    has_tf32 = tf.config.experimental.tensor_float_32_execution_enabled

    def matmul(a, b, *more, exact=tf.matmul, **options):
        if a.dtype == tf.float32:
            products.append(a)
            if has_tf32():
                a, b = (tf.bitcast(tf.bitcast(x, tf.int32) & -(2**13), x.dtype) for x in (a, b))
        return exact(a, b, *more, **options)

    expected, products = run(num_channels=2, **channels), []
    evaluate._draw.cache_clear()
    monkeypatch.setattr(tf, "matmul", matmul)
    assert run(num_channels=2, **channels) == expected
    assert products and has_tf32()

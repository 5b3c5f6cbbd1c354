"""The search of Algorithm 1, and the closed form that starts it."""

import numpy as np
import pytest
import tensorflow as tf
from helpers import rayleigh
from hypothesis import given, settings
from hypothesis import strategies as st

import sionna_hbd_relay as hbd
from sionna_hbd_relay.kernels.fixed_point import fixed_point
from sionna_hbd_relay.kernels.user_filters import two_antenna_covariance


def solve(f, operand, takes_any_batch=True, shortcut=None):
    """The fixed point, and the size of the batch at each call of f."""
    sizes, start = [], tf.ones_like(operand)

    def function(x, operand):
        sizes.append(len(x))
        return f(x, operand), x

    return fixed_point(function, operand, start, start, 1e-10, takes_any_batch, shortcut), sizes


def kinked(x, c):
    return tf.minimum(0.5 * x + c, 0.1 * x + 4)


@pytest.mark.parametrize("takes_any_batch", [True, False])
def test_only_an_entry_that_meets_a_kink_takes_more_than_three_passes(takes_any_batch):
    x, sizes = solve(kinked, tf.constant([1e-6, 1.0, 2.3], tf.float64), takes_any_batch)
    np.testing.assert_allclose(x, [2e-6, 2, 4 / 0.9], rtol=1e-9)
    assert sizes[:3] == [3, 3, 3]
    assert (max(sizes[3:]) < 3) == takes_any_batch


def test_a_wrong_shortcut_costs_only_time():
    x, _ = solve(kinked, tf.constant([1.0, 2.3], tf.float64), shortcut=lambda x: 0 * x + 1e3)
    np.testing.assert_allclose(x, [2, 4 / 0.9], rtol=1e-9)


def test_the_gradient_is_that_of_the_solution():
    c = tf.constant([0.3, 20.0], tf.float64)
    with tf.GradientTape() as tape:
        tape.watch(c)
        x, _ = solve(lambda x, c: tf.sqrt(c * x), c)
    np.testing.assert_allclose(x, c, rtol=1e-9)
    np.testing.assert_allclose(tape.gradient(x, c), 1, rtol=1e-5)


@settings(max_examples=20)
@given(
    seed=st.integers(0, 1000),
    snr_db=st.integers(-30, 60),
    unit=st.sampled_from([1e-18, 1.0, 1e12]),
    num_streams=st.integers(1, 2),
)
def test_the_closed_form_for_two_antennas_is_water_filling(seed, snr_db, unit, num_streams):
    h, root = rayleigh(2, 5, 2, 2, seed=seed) * unit * [[[[10 ** (snr_db / 20)]]], [[[1]]]]
    h[0], h[1, :, 1] = 0, 2j * h[1, :, 0]  # no channel, and one of rank 1
    noise, s = root @ root.conj().transpose(0, 2, 1), np.geomspace(0.01, 10, 5) * unit**2
    stage = hbd.WhiteningSVD(num_streams, precision="double")
    d = stage(h, noise + s[:, None, None] * np.eye(2))[0].numpy()
    found = two_antenna_covariance(tf.constant(h), tf.constant(noise), num_streams)(tf.constant(s))
    np.testing.assert_allclose(found, d @ d.conj().transpose(0, 2, 1), atol=1e-6)

"""Direct transmission and a reflecting surface, against closed forms and a literal model."""

import itertools

import numpy as np
import pytest
import tensorflow as tf
from helpers import rayleigh
from hypothesis import given, settings
from hypothesis import strategies as st
from reference.literal_relay import water_fill

import sionna_hbd_relay as hbd


def reciprocal(*shape, seed=0):
    e = np.triu(rayleigh(*shape, seed=seed), 1)
    return e + np.swapaxes(e, -1, -2)


def literal_equal_power(e, n, p, no):
    """Each user's SE for one channel between the users."""
    block = lambda k, i: e[k * n : (k + 1) * n, i * n : (i + 1) * n]  # noqa: E731
    se = []
    for k in range(len(p)):
        heard = {
            i: p[i] / n * block(k, i) @ block(k, i).conj().T for i in range(1 - k % 2, len(p), 2)
        }
        whole = no[k] * np.eye(n) + sum(heard.values())
        se.append(np.log2(np.linalg.det(whole).real / np.linalg.det(whole - heard[k ^ 1]).real) / 2)
    return se


@settings(max_examples=8)
@given(st.integers(0, 99), st.integers(1, 3), st.integers(1, 3), st.floats(-12, 3))
def test_without_a_search_it_is_the_literal_model_in_any_unit(seed, num_pairs, n, log_unit):
    rng, e = np.random.default_rng(seed), rayleigh(2 * num_pairs * n, 2 * num_pairs * n, seed=seed)
    p, no = rng.uniform(0.1, 30, (2, 2 * num_pairs))
    found = hbd.direct_spectral_efficiency(
        e * 10 ** (log_unit / 2), n, p, no * 10**log_unit, num_steps=0
    )
    np.testing.assert_allclose(found, literal_equal_power(e, n, p, no), 1e-4)


def test_one_pair_reaches_its_capacity():
    e = reciprocal(5, 6, 6)
    gains = np.linalg.svd(e[:, :3, 3:], compute_uv=False) ** 2
    capacity = [np.log2(1 + g * water_fill(g, 2.0)).sum() for g in gains]
    se = hbd.direct_spectral_efficiency(e, 3, 2.0, senders="even").numpy()
    np.testing.assert_allclose(se, np.stack([np.zeros(5), capacity], 1), 2e-3)


def test_a_large_surface_on_lines_of_sight_has_the_known_snr():
    rng, size, (sd, sr, rd) = np.random.default_rng(0), 4096, (1e-11, 1e-7, 1e-9)
    h = np.sqrt([sr, rd]) * np.exp(2j * np.pi * rng.uniform(size=(2, size, 2)))
    e = np.array([1j, 0])[:, None, None] * np.sqrt(sd) * (1 - np.eye(2))  # the second is blocked
    snr = 0.2 * (np.array([sd**0.5, 0]) + size * np.sqrt(sr * rd)) ** 2 / 4e-13
    se = hbd.ris_spectral_efficiency(h, e, 1, 0.2, 4e-13)
    np.testing.assert_allclose(se, np.repeat(np.log2(1 + snr)[:, None] / 2, 2, 1), 1e-4)


def test_the_scene_of_bjornson_ozdogan_and_larsson_needs_their_power():
    """At 3 GHz, a source is 80 m from the surface, and the destination passes 10 m beside both."""
    along, size, rate, no = np.array([40.0, 60.0, 80.0, 100.0]), 150, 4, 10**-12.4

    def gain(antennas_db, at_1_m, by_carrier, by_distance, d):
        return 10 ** (
            (antennas_db - at_1_m - by_carrier * np.log10(3) - by_distance * np.log10(d)) / 10
        )

    sr, rd = gain(10, 28, 20, 22, 80 + 0 * along), gain(5, 28, 20, 22, np.hypot(along - 80, 10))
    sd, rng = gain(5, 22.7, 26, 36.7, np.hypot(along, 10)), np.random.default_rng(0)
    h = np.sqrt(np.stack([sr, rd], 1))[:, None] * np.exp(
        2j * np.pi * rng.uniform(size=(4, size, 2))
    )
    e = np.sqrt(sd)[:, None, None] * (1 - np.eye(2))
    p = (2**rate - 1) * no / (np.sqrt(sd) + size * np.sqrt(sr * rd)) ** 2
    se = hbd.ris_spectral_efficiency(h, e, 1, p[:, None], no, senders="even")
    np.testing.assert_allclose(se[:, 1], rate, 1e-4)


def test_both_are_as_strong_as_a_plain_gradient_search():
    """An SNR of 5 dB between the users, and of −30 dB by way of one element."""
    e, h = 10**0.25 * reciprocal(40, 8, 8), 10**-0.75 * rayleigh(40, 64, 8, seed=1)
    assert np.sum(hbd.direct_spectral_efficiency(e, 2, 1.0), -1).mean() > 0.96 * 6.1
    assert np.sum(hbd.ris_spectral_efficiency(h, e, 2, 1.0), -1).mean() > 0.96 * 8.3


@pytest.mark.parametrize("objective", ["sum", "max-min"])
def test_under_strong_interference_it_matches_a_grid_of_powers(objective):
    e, levels = reciprocal(6, 4, 4, seed=3), [0, *np.geomspace(1, 1e4, 25)]
    merit = np.sum if objective == "sum" else np.min
    se = hbd.direct_spectral_efficiency(e, 1, 1e4, objective=objective, senders="even").numpy()
    for x, found in zip(e, se, strict=True):
        tried = (
            literal_equal_power(x, 1, [a, 0, b, 0], np.ones(4))[1::2]
            for a, b in itertools.product(levels, levels)
        )
        assert merit(found[1::2]) > 0.98 * 2 * max(map(merit, tried))


def test_a_band_shares_its_phases_and_few_bits_cost_the_known_share():
    h, e = 0.1 * rayleigh(4, 2, 200, 2), np.zeros((2, 2))

    def snr(h, **options):
        se = hbd.ris_spectral_efficiency(h, e, 1, 1.0, num_steps=20, **options).numpy()
        return np.mean(4**se - 1)

    apart = snr(h)
    assert snr(h, phase_bits=1) / apart == pytest.approx(np.sinc(0.5) ** 2, rel=0.15)
    assert 0.5 < snr(h, wideband=True) / apart < 0.8
    assert snr(np.repeat(h[:, :1], 2, 1), wideband=True) == pytest.approx(snr(h[:, :1]), rel=1e-3)


def test_a_graph_on_the_gpu_paths_gives_the_same_se_and_its_gradient(monkeypatch):
    e = tf.constant(reciprocal(3, 6, 6))
    expected = hbd.direct_spectral_efficiency(e, 3, 2.0, senders="even")
    monkeypatch.setenv("HBD_RELAY_AS_GPU", "1")

    @tf.function(input_signature=[tf.TensorSpec([None, 6, 6], e.dtype), tf.TensorSpec([])])
    def with_slope(e, p):
        with tf.GradientTape() as tape:
            tape.watch(p)
            se = hbd.direct_spectral_efficiency(e, 3, p, senders="even")
        return se, tape.gradient(se, p)

    (se, slope), (more, _) = with_slope(e, 2.0), with_slope(e, 2.2)
    np.testing.assert_allclose(se, expected, 2e-3)
    assert float(slope) == pytest.approx(np.sum(more - se) / 0.2, rel=0.08)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"h_users": np.ones((4, 4))}, "a row and a column for each of the 2 user antennas"),
        ({"no_user": 0.0}, "no_user=0"),
        ({"objective": "energy"}, "objective='energy'"),
        ({"wideband": True}, "needs an axis of subcarriers"),
    ],
)
def test_bad_input_is_named(arguments, message):
    given = {"h": np.ones((3, 2)), "h_users": np.ones((2, 2)), "num_user_ant": 1, "p_user": 1.0}
    with pytest.raises(ValueError, match=message):
        hbd.ris_spectral_efficiency(**given | arguments)

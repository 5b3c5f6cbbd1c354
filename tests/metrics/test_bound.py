"""The cut-set bound, against a reference and above every scheme."""

import numpy as np
import pytest
import tensorflow as tf
from helpers import rayleigh, relay_of, se_of
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import cut_set
from support.links import notched_band

import sionna_hbd_relay as hbd

H = rayleigh(4, 20, 8) * np.repeat([1.0, 0.5, 0.1, 0.2], 2)


@pytest.mark.usefixtures("graph_optimizer")
def test_the_bound_under_xla():
    h = rayleigh(3, 16, 8)
    compiled = tf.function(lambda h: hbd.cut_set_bound(h, 2, 100.0, 10.0), jit_compile=True)
    np.testing.assert_allclose(compiled(h), hbd.cut_set_bound(h, 2, 100.0, 10.0), rtol=1e-5)


@pytest.mark.parametrize(
    ("n", "p", "p_relay"), [(1, 1, 1), (2, 100, 100), (2, 1, 1e4), (4, 1e3, 2)]
)
def test_the_bound_equals_the_reference(n, p, p_relay):
    expected = [cut_set.cut_set_bound(h, n, p, p_relay, 0.5) for h in H]
    exact, quick = (hbd.cut_set_bound(H, n, p, p_relay, 0.5, None, x) for x in ("double", "single"))
    np.testing.assert_allclose(exact, expected, rtol=1e-5)
    assert np.all((quick.numpy() / expected > 1 - 1e-5) & (quick.numpy() / expected < 1.001))


@pytest.mark.parametrize("p_relay", [1.0, 1e6], ids=["broadcast cut", "uplink cut"])
def test_the_bounds_gradient_matches_finite_differences(p_relay):
    def bound(h):
        return hbd.cut_set_bound(h, 2, 100.0, p_relay, precision="double")

    h, step = tf.constant(H), 1e-3 * H * rayleigh(*H.shape, seed=1)
    with tf.GradientTape() as tape:
        tape.watch(h)
        value = bound(h)
    found = np.sum(np.conj(tape.gradient(value, h)) * step, (1, 2)).real
    np.testing.assert_allclose(found, (bound(h + step) - bound(h - step)) / 2, rtol=0.01)


def test_the_bound_averages_each_hop_over_a_band():
    hop = np.mean(np.log2(1 + 10 * np.array([1.9, 0.1]) ** 2))
    h = notched_band()
    assert float(hbd.cut_set_bound(h, 1, 10.0, 1e3, wideband=True)) == pytest.approx(hop, 1e-5)
    # With a weak relay the broadcast cut is the least on every subcarrier.
    each = [cut_set.cut_set_bound(x, 2, 1e6, 1.0) for x in H]
    found = hbd.cut_set_bound(H.reshape(2, 2, 20, 8), 2, 1e6, 1.0, wideband=True)
    np.testing.assert_allclose(found, np.reshape(each, [2, 2]).mean(-1), rtol=1e-3)
    with pytest.raises(ValueError, match="num_subcarriers"):
        hbd.cut_set_bound(h[0], 1, 1.0, 1.0, wideband=True)


def test_a_decoding_relay_has_the_hop_that_is_weaker_over_the_band():
    h, relay = notched_band(), relay_of("df", 1, num_steps=0)
    design = relay.design_wideband(h, 10.0, 100.0)
    up = np.log2(1 + 10 * np.sum(h**2, -2))[:, ::-1] / 2
    sent = np.swapaxes(design.f_r, -1, -2) @ design.v.numpy()[:, 0]
    down = np.log2(1 + np.abs(np.sum(h * sent, -2)) ** 2) / 2
    expected = np.where(up.mean(0) < down.mean(0), up, down)
    assert expected.sum() > 1.2 * np.minimum(up, down).sum()
    np.testing.assert_allclose(hbd.spectral_efficiency(h, design), expected, rtol=1e-4)
    model = hbd.PowerModel(0.0, 0.0, 1.0)
    found = hbd.energy_efficiency(h, design, relay, model, 1.0, wideband=True)
    assert float(found) == pytest.approx(expected.sum() / (4 * (20 + 100) / 2), 1e-4)


def test_a_sweep_over_a_band_keeps_df_under_the_bound_at_each_snr():
    h, axes = notched_band()[None] + 0j, "sample,subcarrier,relay,user"
    common = {"channels": h, "axes": axes, "num_user_ant": 1, "snr_db": [0, 10]}
    df = hbd.Sweep(scheme="df", num_steps=0, **common).run(progress=False)
    bound = hbd.Sweep(scheme="bound", **common).run(progress=False)
    for p, reached, limit in zip([1.0, 10.0], df, bound, strict=True):
        se = hbd.spectral_efficiency(h, relay_of("df", 1, num_steps=0).design_wideband(h, p, p))
        assert reached["se"] == pytest.approx(np.sum(se) / 4, 1e-4)
        assert reached["se"] <= limit["se"] <= 1.001 * np.log2(1 + p * np.sum(h.real**2, -2)).mean()


@settings(max_examples=3)
@given(
    num_pairs=st.integers(1, 3),
    n=st.integers(1, 2),
    spare=st.integers(0, 10),
    seed=st.integers(0, 1000),
)
def test_no_scheme_exceeds_the_bound(num_pairs, n, spare, seed):
    rng, users = np.random.default_rng(seed), 2 * num_pairs
    h = rayleigh(3, users * n + spare, users * n, seed=seed)
    h *= np.repeat(10 ** rng.uniform(-1, 1, users), n)
    levels = [
        10 ** rng.uniform(-1, top, size) for top, size in [(3, users), (3, 3), (1, 3), (1, users)]
    ]
    bound = hbd.cut_set_bound(h, n, *levels).numpy()
    for scheme in hbd.SCHEMES:
        search = {"num_steps": 8} if scheme in ("optimized", "df") else {}
        assert (se_of(relay_of(scheme, n, **search), h, *levels).sum(-1) <= bound).all()

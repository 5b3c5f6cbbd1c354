"""This project's schemes, the baselines and the bound."""

import itertools

import numpy as np
import pytest
import tensorflow as tf
from helpers import audit, power, rayleigh, relay_of, se_of, transposed
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import cut_set

import sionna_hbd_relay as hbd

H = rayleigh(4, 20, 8) * np.repeat([1.0, 0.5, 0.1, 0.2], 2)
LEVELS = np.array([50.0, 100.0, 80.0, 200.0]), 120.0, 0.5, np.array([1.0, 2.0, 0.5, 1.0])
HYBRID = [scheme for scheme in hbd.SCHEMES if "frr" not in scheme]


def check_against_its_matrices(h, design):
    se, relay_power, user_power = audit(h, design)
    np.testing.assert_allclose(hbd.spectral_efficiency(h, design), se, rtol=1e-4, atol=1e-4)
    np.testing.assert_allclose(relay_power, design.p_relay, rtol=1e-4)
    assert (user_power <= design.p_user * (1 + 1e-5)).numpy().all()


def compiled_se(relay, h, p):
    return tf.function(lambda h: hbd.spectral_efficiency(h, relay.design(h, p, p)))(h).numpy()


@pytest.mark.parametrize("num_streams", [1, 2])
@pytest.mark.parametrize("scheme", hbd.SCHEMES)
def test_se_and_limits_follow_from_w_d_and_q(scheme, num_streams):
    design = relay_of(scheme, num_streams=num_streams).design(H, *LEVELS)
    check_against_its_matrices(H, design)
    if scheme in HYBRID:
        assert design.f_r.shape == (4, 8, 20)
        np.testing.assert_allclose(np.abs(design.f_r), 20**-0.5, rtol=1e-5)


@pytest.mark.parametrize("scheme", HYBRID)
def test_quantized_phases_and_extra_chains(scheme):
    design = relay_of(scheme, phase_bits=2, num_rf_chains=18).design(H, *LEVELS)
    check_against_its_matrices(H, design)
    assert design.f_r.shape == (4, 18, 20)
    np.testing.assert_allclose((design.f_r.numpy() * 20**0.5) ** 4, 1, atol=1e-4)


def test_fine_phases_and_all_chains_reach_the_ideal_cases():
    def se(scheme, **options):
        return se_of(relay_of(scheme, **options), H, *LEVELS)

    np.testing.assert_allclose(se("hpr", phase_bits=14), se("hpr"), atol=3e-3)
    np.testing.assert_allclose(se("aligned", num_rf_chains=20), se("aligned-frr"), atol=3e-3)
    assert se("aligned", phase_bits=1).sum() < se("aligned").sum()
    assert se("aligned").sum() < se("aligned", num_rf_chains=12).sum()


def test_the_four_changes_mix_freely():
    for subspace, whiten, full_rank, balance in itertools.product([False, True], repeat=4):
        relay = hbd.TwoWayRelay(
            2,
            beamformer=hbd.SubspaceBeamformer() if subspace else None,
            amplifier=hbd.FullRankAmplifier() if full_rank else None,
            whiten=whiten,
            balance_pairs=balance,
        )
        check_against_its_matrices(H, relay.design(H, *LEVELS))


@pytest.mark.parametrize("beamformer", [hbd.EGCBeamformer, hbd.FullRFBeamformer])
@pytest.mark.parametrize("scheme", ["zf", "mr"])
def test_baselines_equal_their_textbook_matrices(scheme, beamformer):
    design = relay_of(scheme, beamformer=beamformer(), precision="double").design(H, *LEVELS)
    f = design.f_r.numpy() if beamformer is hbd.EGCBeamformer else np.eye(20)
    b = (np.linalg.pinv(f @ H) if scheme == "zf" else transposed(f @ H).conj()) @ f
    expected, w = (
        transposed(b) @ np.kron(np.eye(4)[[1, 0, 3, 2]], np.eye(2)) @ b,
        design.relay_matrix(),
    )
    np.testing.assert_allclose(
        w, expected * np.sqrt(power(w) / power(expected))[:, None, None], atol=1e-8
    )


@pytest.mark.parametrize(
    ("shape", "snr", "aligned", "optimized"),
    [((64, 4, 2), 1, 14.3, 15.3), ((64, 4, 2), 100, 63.9, 64.4), ((64, 4, 4), 100, 105.3, 107.6)],
)
def test_aligned_and_optimized_reach_the_prototypes_se(shape, snr, aligned, optimized):
    num_ant, num_pairs, n = shape
    h = rayleigh(32, num_ant, 2 * num_pairs * n)
    assert se_of(relay_of("aligned", n), h, snr, snr).sum(-1).mean() > 0.99 * aligned
    se = compiled_se(relay_of("optimized", n, num_steps=50), h, snr)
    assert se.sum(-1).mean() > 0.99 * optimized


def test_each_objective_wins_by_its_own_measure_and_never_loses_to_its_start():
    weights = np.array([1.0, 1.0, 4.0, 4.0])
    measures = {
        "sum": ({}, lambda se: se.sum(-1)),
        "weighted": ({"weights": weights}, lambda se: se @ weights),
        "proportional": ({"objective": "proportional"}, lambda se: np.log(se + 1e-6).sum(-1)),
        "max-min": ({"objective": "max-min"}, lambda se: se.min(-1)),
    }
    start = se_of(relay_of("aligned"), H, 30.0, 30.0)
    found = {
        name: se_of(relay_of("optimized", num_steps=20, **options), H, 30.0, 30.0)
        for name, (options, _) in measures.items()
    }
    for name, (_, measure) in measures.items():
        assert (measure(found[name]) > measure(start)).all()
        assert max(found, key=lambda other: measure(found[other]).mean()) == name


@pytest.mark.parametrize("options", [{"num_steps": 0}, {"num_steps": 1}, {"phase_bits": 1}])
def test_a_short_search_is_never_worse_than_its_start(options):
    start = se_of(relay_of("aligned", phase_bits=options.get("phase_bits")), H, *LEVELS)
    assert (
        se_of(relay_of("optimized", **options), H, *LEVELS).sum(-1) > start.sum(-1) - 1e-5
    ).all()


@pytest.mark.parametrize(
    ("n", "p", "p_relay"), [(1, 1, 1), (2, 100, 100), (2, 1, 1e4), (4, 1e3, 2)]
)
def test_the_bound_equals_the_reference(n, p, p_relay):
    expected = [cut_set.cut_set_bound(h, n, p, p_relay, 0.5) for h in H]
    exact, quick = (hbd.cut_set_bound(H, n, p, p_relay, 0.5, None, x) for x in ("double", "single"))
    np.testing.assert_allclose(exact, expected, rtol=1e-5)
    assert np.all((quick.numpy() / expected > 1 - 1e-5) & (quick.numpy() / expected < 1.001))


def notched_band():
    """Two orthogonal users, each strong on the subcarriers where the other is weak."""
    notches = 0.9 * (-1.0) ** np.arange(4)[:, None]
    return np.stack([(1 + notches) * np.ones(4), (1 - notches) * (-1.0) ** np.arange(4)], -1) / 2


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


def test_the_search_of_a_decoding_relay_climbs_the_means_over_a_band():
    """The uplinks leave room, so each subcarrier's power is best shared by water-filling."""
    h, gains = notched_band(), np.array([1.9, 0.1]) ** 2
    design = relay_of("df", 1, num_steps=30).design_wideband(h, 10.0, 5.0)
    share = np.linspace(0, 1, 1001)[:, None]
    best = np.log2(1 + 5 * gains * np.c_[share, 1 - share]).mean(-1).max()
    assert np.sum(hbd.spectral_efficiency(h, design)) / 4 == pytest.approx(best, 0.02)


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


@pytest.mark.parametrize(
    ("scheme", "relay_circuits"), [("hpr", 8 * 0.2 + 160 * 0.01), ("frr", 4.0)]
)
def test_energy_efficiency_by_hand(scheme, relay_circuits):
    relay = relay_of(scheme)
    design = relay.design(H, 0.1, 0.4, 1e-3)
    model = hbd.PowerModel(0.2, 0.01, 0.25, p_user_chain=0.05, p_static=1.0)
    watts = (4 * 0.1 + 0.4) / 2 / 0.25 + relay_circuits + 8 * 0.05 + 1.0
    expected = 1e6 * audit(H, design)[0].sum(-1) / watts
    np.testing.assert_allclose(
        hbd.energy_efficiency(H, design, relay, model, 1e6), expected, rtol=1e-4
    )

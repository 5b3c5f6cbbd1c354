"""Additive distortion, against its closed form, a literal model and samples."""

import keras
import numpy as np
import pytest
import tensorflow as tf
from helpers import qpsk, rayleigh, relay_of, se_of, slope_and_difference
from sionna.phy import config
from support.blocks import noise_in

import sionna_hbd_relay as hbd

H = (rayleigh(4, 12, 8) + 0.4) * np.repeat([1, 0.5, 0.3, 0.8], 2)
EVM = {"relay_evm": 0.1, "user_evm": 0.15}
P_USER = np.array([30.0, 100.0, 10.0, 50.0])


def test_a_one_way_relay_with_one_antenna_everywhere_meets_the_ceiling():
    h, relay = np.eye(2), relay_of("one-way", 1, beamformer="full", **EVM)
    ceiling = 1 / ((1 + 0.15**2) ** 2 * (1 + 0.1**2) ** 2 - 1)
    np.testing.assert_allclose(hbd.stream_sinr(h, relay.design(h, 1e8, 1e8)), ceiling, rtol=1e-4)


def literal(h, f, core, d, p, relay_evm, user_evm):
    """SE, the power that the core gives, and the power that is sent, in unit noise."""

    def distorted(cov, evm):
        return cov + evm**2 * np.diag(np.diag(cov))

    def behind(matrix, cov):
        return matrix @ cov @ matrix.conj().T

    users = np.split(h, 4, 1)
    sent = [p[k] / 2 * d[k] @ d[k].conj().T for k in range(4)]
    heard = np.eye(len(h)) + sum(behind(users[k], distorted(sent[k], user_evm)) for k in range(4))
    driving = behind(core, distorted(behind(f, heard), relay_evm))
    leaving, se = behind(f.T, distorted(driving, relay_evm)), []
    for k in range(4):
        whole = distorted(behind(users[k].T, leaving) + np.eye(2), user_evm)
        echo, wanted = (behind(users[k].T @ f.T @ core @ f @ users[j], sent[j]) for j in (k, k ^ 1))
        se.append(np.linalg.slogdet(whole - echo)[1] - np.linalg.slogdet(whole - echo - wanted)[1])
    return np.array(se) / np.log(4), np.trace(behind(f.T, driving)).real, np.trace(leaving).real


@pytest.mark.parametrize("scheme", ["hpr", "frr", "aligned", "mr", "optimized"])
def test_the_formulas_are_the_literal_models(scheme):
    design = relay_of(scheme, **EVM).design(H, P_USER, 80.0)
    fields = (np.asarray(x, complex) for x in (design.f_r, design.core, design.d))
    se, driving, leaving = zip(
        *(literal(*x, P_USER, **EVM) for x in zip(H, *fields, strict=True)), strict=True
    )
    np.testing.assert_allclose(hbd.spectral_efficiency(H, design), se, rtol=2e-3)
    np.testing.assert_allclose(driving, 80, rtol=1e-3)  # α counts all that reaches the core
    np.testing.assert_allclose(hbd.relay_power(H, design), leaving, rtol=1e-3)
    assert design.f_r.shape[-2] == (12 if scheme == "frr" else 8)


@pytest.mark.parametrize("scheme", ["aligned", "aligned-frr", "one-way", "df"])
def test_the_samples_have_the_predicted_error(scheme):
    options = {"num_steps": 0} if scheme == "df" else {"power_allocation": "equal"}
    relay, s = relay_of(scheme, adc_bits=5, **options, **EVM), rayleigh(4, 4, 2, 3000, seed=1)
    design = relay.design(H, P_USER, 80.0)
    if scheme == "df":
        c = s[:, ::2]
        found = [(s, *relay.uplink(s, H, design)), (c.repeat(2, 1), *relay.downlink(c, H, design))]
    else:
        found = [(s, *relay(s, H, design))]
    for sent, s_hat, no_eff in found:
        np.testing.assert_allclose(np.mean(np.abs(s_hat - sent) ** 2 / no_eff, -1), 1, atol=0.08)
    assert (
        se_of(relay, H, 1e6, 1e6).sum()
        < 0.5 * se_of(relay_of(scheme, **options), H, 1e6, 1e6).sum()
    )


def test_an_empty_symbol_carries_no_distortion():
    relay, x = relay_of("aligned", power_allocation="equal", **EVM), qpsk(4, 4, 2, 960)
    x[..., 480:] = 0
    out = hbd.ApplyFlatFadingRelay(relay).simulate(x, H, 1e-3)
    for part in np.s_[..., :480], np.s_[..., 480:]:
        assert np.mean(noise_in(out, x)[part] / out.no[part]) == pytest.approx(1, abs=0.05)


def test_a_senders_distortion_comes_on_top_of_its_limit_beside_a_block_that_is_checked():
    with pytest.warns(UserWarning, match="no bussgang"):
        relay = relay_of("zf", 1, relay_evm=0.4, user_evm=0.4, power_amplifier=lambda x: x)
    assert np.all(hbd.RelayLink(relay, 2, 12).simulate(4, snr_db=10).se > 0)


def test_it_passes_gradients_and_is_saved(tmp_path):
    relay = relay_of("aligned", precision="double", **EVM)

    def se(h):
        return tf.reduce_sum(hbd.spectral_efficiency(h, relay.design(h, 50.0, 50.0)))

    slope, difference = slope_and_difference(se, H, 1e-5)
    assert slope == pytest.approx(float(difference), rel=1e-3)
    keras.saving.save_model(relay, tmp_path / "relay.keras")
    loaded = keras.saving.load_model(tmp_path / "relay.keras")
    np.testing.assert_array_equal(se_of(loaded, H, 9.0, 9.0), se_of(relay, H, 9.0, 9.0))


def test_xla_gives_the_eager_se_and_a_like_error_rate():
    link = hbd.RelayLink(relay_of("zf", 1, **EVM), 2, 12, 4, channel=H[..., ::2], num_symbols=500)
    config.seed = 1
    found, eager = (
        f(4, snr_db=30.0) for f in (tf.function(link.simulate, jit_compile=True), link.simulate)
    )
    np.testing.assert_allclose(found.se, eager.se, rtol=1e-3)
    assert np.mean(found.b != found.b_hat) == pytest.approx(np.mean(eager.b != eager.b_hat), 0.15)


def test_a_sweep_puts_it_on_built_in_schemes_and_on_a_users_relay_alike():
    sizes = {"num_relay_ant": 8, "num_pairs": 2, "num_user_ant": 1, "num_channels": 4}
    relays = {"mine": relay_of("hpr", 1)}
    sweep = hbd.Sweep(
        scheme=["hpr", "mine"], relays=relays, relay_evm=[0, 0.2], user_evm=0.1, **sizes
    )
    rows = sweep.run(progress=False)
    assert [row["relay_evm"] for row in rows] == [0, 0.2] * 2
    assert [row["se"] for row in rows[2:]] == pytest.approx([row["se"] for row in rows[:2]], 1e-4)
    assert rows[1]["se"] < 0.9 * rows[0]["se"]


@pytest.mark.parametrize("name", EVM)
def test_a_percentage_is_refused(name):
    with pytest.raises(ValueError, match=rf"{name}=8 is not valid: give a number in \[0, 1\]"):
        hbd.TwoWayRelay(1, **{name: 8})

"""Both hops as time samples."""

import numpy as np
import pytest
import tensorflow as tf
from helpers import qpsk, rayleigh, relay_of
from sionna.phy import config
from sionna.phy.ofdm import ResourceGrid
from sionna_channels import gain_error_and_power, tdl

import sionna_hbd_relay as hbd

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

N, SPACING = 16, 30e3
EQUAL = relay_of("aligned", power_allocation="equal")
DELAYS = np.array([0, 1, 5])  # in samples
A = rayleigh(2, 1, 12, 4, 2, 3, 1) * np.array([1, 0.5, 0.4])[:, None]
CIR = A, np.broadcast_to(DELAYS / (N * SPACING), (2, 1, 4, 3))
EXACT = hbd.TimeDomain(l_min=0, l_max=5)


def grid(prefix, symbols=6, **options):
    return ResourceGrid(symbols, N, SPACING, 4, 2, prefix, **options)


@pytest.mark.parametrize("scheme", ["aligned", "frr", "one-way", "df"])
def test_a_long_prefix_and_still_users_give_the_frequency_domain(scheme):
    relay, rg = relay_of(scheme), grid(14, num_guard_carriers=(2, 1), dc_null=True)
    options = {"pairs": [(0, 3), (2, 1)], "normalize_channel": True}
    freq, time = (
        hbd.OFDMRelayLink(relay, rg, CIR, domain=x, **options).simulate(2, snr_db=8.0)
        for x in ("freq", "time")
    )
    np.testing.assert_allclose(time.se, freq.se, rtol=5e-3)
    np.testing.assert_allclose(*(np.mean(x.b != x.b_hat) for x in (time, freq)), atol=0.025)


def single_user_paths(gains, prefix):
    """One relay antenna for each of two single-antenna users, so that each hop is a scalar."""
    a = np.eye(2).reshape(1, 1, 2, 2, 1, 1, 1) * gains
    cir = a, np.broadcast_to(DELAYS[: a.shape[-2]] / (N * SPACING), (1, 1, 2, a.shape[-2]))
    rg = ResourceGrid(200, N, SPACING, 2, 1, prefix)
    apply = hbd.ApplyOFDMRelay(
        relay_of("frr", 1), resource_grid=rg, domain=EXACT, return_channel=True
    )
    x = qpsk(1, 2, 1, 200, N)
    y, h_eff = apply(x, cir, 1e-7)
    wanted = np.einsum("brntmsf,btmsf->brnsf", h_eff, x)
    return np.mean(np.abs(y - wanted) ** 2) / np.mean(np.abs(wanted) ** 2)


@pytest.mark.parametrize("prefix", [1, 3])
def test_a_short_prefix_adds_the_textbook_interference(prefix):
    # A path of amplitude a that comes d samples too late leaves 2·a²·d/N. Both hops miss the same
    # samples, so their errors add in amplitude.
    found = single_user_paths(np.array([1, 0, 0.1])[:, None], prefix)
    assert found == pytest.approx(2 * (2 * 0.1) ** 2 * (5 - prefix) / N, rel=0.1)


def test_doppler_adds_the_textbook_interference():
    # A shift of ε subcarriers leaves 1 − sinc²(ε) on each hop. The relay passes the first hop's on
    # unchanged, so both add up as one shift of 2ε.
    shift = 0.02
    found = single_user_paths(np.exp(2j * np.pi * shift * np.arange(400 * N) / N)[None], 0)
    assert found == pytest.approx(1 / np.sinc(2 * shift) ** 2 - 1, rel=0.1)


@pytest.mark.parametrize("scheme", ["aligned", "df"])
def test_a_link_counts_the_interference_in_se_and_no_eff(scheme):
    relay = EQUAL if scheme == "aligned" else relay_of("df", num_steps=0)
    short, long = (hbd.OFDMRelayLink(relay, grid(x, 24), CIR, domain=EXACT) for x in (1, 5))
    se = [np.sum(link.simulate(2, snr_db=30.0).se) for link in (short, long)]
    assert 0.1 * se[1] < se[0] < 0.6 * se[1]
    assert gain_error_and_power(short, 2, 30.0)[1] == pytest.approx(1, abs=0.15)


def test_hardware_and_own_blocks_act_on_the_samples():
    seen = {}

    def spy(name):
        def block(x):
            seen[name] = x.numpy()
            return x

        return block

    relay = relay_of("aligned", power_allocation="equal", adc=spy("adc"), power_amplifier=spy("pa"))
    domain = hbd.TimeDomain(0, 5, spy("up"), spy("down"))
    rg = grid(5, 40, num_guard_carriers=(2, 2))
    hbd.ApplyOFDMRelay(relay, resource_grid=rg, domain=domain)(qpsk(2, 4, 2, 40, N), CIR, 0.01)
    sizes = {"adc": (2, 8), "pa": (2, 12), "up": (2, 4, 2), "down": (2, 4, 2)}
    assert {name: x.shape for name, x in seen.items()} == {n: (*x, 840) for n, x in sizes.items()}
    np.testing.assert_allclose(seen["pa"][..., :5], seen["pa"][..., 16:21], atol=1e-5)  # the prefix
    np.testing.assert_allclose([np.mean(np.abs(seen[x]) ** 2) for x in ("adc", "pa")], 1, atol=0.05)

    relay = relay_of("aligned", power_allocation="equal", adc_bits=3, backoff_db=2)
    link = hbd.OFDMRelayLink(relay, grid(5, 40), CIR, 6, domain=EXACT)
    assert gain_error_and_power(link, 2, 30.0)[1] == pytest.approx(1, abs=0.15)


def test_a_moving_model_runs_in_a_graph_with_pilots():
    rg = grid(14, 4, pilot_pattern="kronecker", pilot_ofdm_symbol_indices=[1])
    model = tdl(num_ant=12, speed=3.0)
    link = hbd.OFDMRelayLink(
        relay_of("zf", power_allocation="equal"), rg, model, channel_estimator="lin", domain="time"
    )
    result = tf.function(link.simulate)(tf.constant(2), snr_db=30.0)
    assert np.mean(result.b != result.b_hat) < 0.1 < np.min(result.se)


def test_the_gradient_matches_a_finite_difference():
    # The step is long, since Sionna's modulator transforms in its default precision, single.
    relay = relay_of("zf", power_allocation="equal", precision="double")
    apply = hbd.ApplyOFDMRelay(relay, resource_grid=grid(2, 2, precision="double"), domain=EXACT)

    def loss(a):
        config.seed = 1
        return tf.reduce_sum(tf.math.real(apply(qpsk(2, 4, 2, 2, N), (a, CIR[1]), 0.1)))

    a, step = tf.constant(A), 1e-3 * rayleigh(*A.shape, seed=1)
    with tf.GradientTape() as tape:
        tape.watch(a)
        value = loss(a)
    change = (loss(a + step) - loss(a - step)) / 2
    np.testing.assert_allclose(np.vdot(tape.gradient(value, a), step).real, change, rtol=1e-2)


def test_a_window_that_starts_before_the_prefix_is_pointed_out():
    with pytest.warns(UserWarning, match=r"TimeDomain\(l_min=0\)"):
        hbd.OFDMRelayLink(EQUAL, grid(5, 24), CIR, domain="time")(2, 0.0)


@pytest.mark.parametrize(
    ("message", "channel", "options"),
    [
        ("needs its delays", rayleigh(2, 1, 12, 4, 2, 1, N), {}),
        ("give 216 steps", (A * np.arange(12), CIR[1]), {}),
        ("larger l_max", CIR, {"domain": hbd.TimeDomain(l_max=3)}),
        ("move instead", CIR, {"csi": hbd.ImperfectCSI(correlation=0.9)}),
        ("domain='both'", CIR, {"domain": "both"}),
    ],
)
def test_mistakes_are_named(message, channel, options):
    with pytest.raises(ValueError, match=message):
        hbd.OFDMRelayLink(EQUAL, grid(2), channel, **{"domain": "time", **options})(2, 0.0)

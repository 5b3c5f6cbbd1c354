"""Both hops as time samples."""

import numpy as np
import pytest
import tensorflow as tf
from helpers import qpsk, rayleigh, relay_of, slope_and_difference
from sionna.phy import config
from sionna.phy.channel import TimeChannel
from sionna_channels import gain_error_and_power, tdl
from support.time_domain import CIR, EXACT, SPACING, A, N, grid_with_prefix

import sionna_hbd_relay as hbd

EQUAL = relay_of("aligned", power_allocation="equal")


@pytest.mark.parametrize("scheme", ["aligned", "frr", "one-way", "df"])
@pytest.mark.filterwarnings("ignore::sionna_hbd_relay.ErrorFloorWarning")
def test_a_long_prefix_and_still_users_give_the_frequency_domain(scheme):
    relay, rg = relay_of(scheme), grid_with_prefix(14, num_guard_carriers=(2, 1), dc_null=True)
    options = {"pairs": [(0, 3), (2, 1)], "normalize_channel": True}
    freq, time = (
        hbd.OFDMRelayLink(relay, rg, CIR, domain=x, **options).simulate(2, snr_db=8.0)
        for x in ("freq", "time")
    )
    np.testing.assert_allclose(time.se, freq.se, rtol=5e-3)
    np.testing.assert_allclose(*(np.mean(x.b != x.b_hat) for x in (time, freq)), atol=0.04)


@pytest.mark.filterwarnings("ignore::sionna_hbd_relay.ErrorFloorWarning")
def test_own_blocks_act_on_the_samples():
    seen = {}

    def spy(name):
        def block(x):
            seen[name] = x.numpy()
            return x

        return block

    with pytest.warns(UserWarning, match="no bussgang method"):
        relay = relay_of("aligned", adc=spy("adc"), power_amplifier=spy("pa"))
    domain = hbd.TimeDomain(0, 5, spy("up"), spy("down"))
    rg = grid_with_prefix(5, 40, num_guard_carriers=(2, 2))
    hbd.ApplyOFDMRelay(relay, resource_grid=rg, domain=domain)(qpsk(2, 4, 2, 40, N), CIR, 0.01)
    sizes = {"adc": (2, 8), "pa": (2, 12), "up": (2, 4, 2), "down": (2, 4, 2)}
    assert {name: x.shape for name, x in seen.items()} == {n: (*x, 840) for n, x in sizes.items()}
    np.testing.assert_allclose(seen["pa"][..., :5], seen["pa"][..., 16:21], atol=1e-5)  # the prefix
    np.testing.assert_allclose([np.mean(np.abs(seen[x]) ** 2) for x in ("adc", "pa")], 1, atol=0.05)


def test_a_link_knows_the_distortion_of_the_samples():
    relay = relay_of("aligned", power_allocation="equal", adc_bits=3, backoff_db=2)
    link = hbd.OFDMRelayLink(relay, grid_with_prefix(5, 40), CIR, 6, domain=EXACT)
    assert gain_error_and_power(link, 2, 30.0)[1] == pytest.approx(1, abs=0.15)


def test_a_moving_model_runs_in_a_graph_with_pilots():
    rg = grid_with_prefix(14, 4, pilot_pattern="kronecker", pilot_ofdm_symbol_indices=[1])
    model = tdl(num_ant=12, speed=3.0)
    link = hbd.OFDMRelayLink(
        relay_of("zf", power_allocation="equal"), rg, model, channel_estimator="lin", domain="time"
    )
    result = tf.function(link.simulate)(tf.constant(2), snr_db=30.0)
    assert np.mean(result.b != result.b_hat) < 0.1 < np.min(result.se)


def test_the_gradient_matches_a_finite_difference():
    # The step is long, since Sionna's modulator transforms in its default precision, single.
    relay = relay_of("zf", power_allocation="equal", precision="double")
    apply = hbd.ApplyOFDMRelay(
        relay, resource_grid=grid_with_prefix(2, 2, precision="double"), domain=EXACT
    )

    def loss(a):
        config.seed = 1
        return tf.reduce_sum(tf.math.real(apply(qpsk(2, 4, 2, 2, N), (a, CIR[1]), 0.1)))

    np.testing.assert_allclose(*slope_and_difference(loss, A, 1e-3), rtol=1e-2)


def test_a_window_that_starts_before_the_prefix_is_pointed_out():
    with pytest.warns(UserWarning, match=r"TimeDomain\(l_min=0\)"):
        hbd.OFDMRelayLink(EQUAL, grid_with_prefix(5, 24), CIR, domain="time")(2, 0.0)


@pytest.mark.parametrize(
    ("message", "channel", "options"),
    [
        ("needs its delays", rayleigh(2, 1, 12, 4, 2, 1, N), {}),
        ("give 216 steps", (A * np.arange(12), CIR[1]), {}),
        ("larger l_max", CIR, {"domain": hbd.TimeDomain(l_max=3)}),
        ("move instead", CIR, {"csi": hbd.ImperfectCSI(correlation=0.9)}),
        ("domain='both'", CIR, {"domain": "both"}),
        ("bandwidth=1e\\+06", TimeChannel(tdl(), 1e6, 10), {"domain": "freq"}),
        ("l_max=5, but", TimeChannel(tdl(), N * SPACING, 10, l_min=0), {"domain": EXACT}),
        (
            "l_min=-6, but",
            TimeChannel(tdl(), N * SPACING, 10, l_min=0),
            {"domain": hbd.TimeDomain(l_min=-6)},
        ),
    ],
)
def test_mistakes_are_named(message, channel, options):
    with pytest.raises(ValueError, match=message):
        hbd.OFDMRelayLink(EQUAL, grid_with_prefix(2), channel, **{"domain": "time", **options})(
            2, 0.0
        )

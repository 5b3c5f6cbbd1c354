"""Links keep the same laws in any combination of their features."""

import keras
import numpy as np
import pytest
import tensorflow as tf
from helpers import relay_of
from hypothesis import example, given, settings
from hypothesis import strategies as st
from sionna.phy import channel, config
from sionna.phy.mapping import Demapper, Mapper
from sionna.phy.ofdm import ResourceGrid
from sionna_channels import spy, tdl
from support.links import moving

import sionna_hbd_relay as hbd
from sionna_hbd_relay.links.time_domain.air import TimeAir

pytestmark = [
    pytest.mark.filterwarnings("ignore::sionna_hbd_relay.ErrorFloorWarning"),
    pytest.mark.filterwarnings("ignore:The adc has no bussgang"),
]


@settings(max_examples=6)
@given(
    scheme=st.sampled_from(["aligned", "zf", "one-way", "df"]),
    csi=st.sampled_from([(0, 0, 1), (0.03, 0, 1), (0, 2, 1), (0, 0, 0.98), (0.01, 0, 0.99)]),
    speed=st.sampled_from([0.0, 8.0]),
    subcarriers=st.sampled_from([1, 4]),
    hardware=st.sampled_from([{}, {"adc_bits": 5}, {"backoff_db": 6}, {"beamformer": "subarray"}]),
    down_db=st.sampled_from([0, 12]),
    batch_size=st.sampled_from([8, 13]),
)
def test_any_combination_keeps_the_same_laws(
    scheme, csi, speed, subcarriers, hardware, down_db, batch_size
):
    config.seed, p = 1, 100.0
    options = {"num_steps": 0} if scheme == "df" else {"power_allocation": "equal"}
    grid = ResourceGrid(32 // subcarriers, subcarriers, 120e3, 4, 2)
    h = moving("A", speed, batch_size, grid)
    h[:, :, :, 2:] *= 10 ** (-down_db / 20)
    relay = relay_of(scheme, **options, **hardware)
    link = hbd.OFDMRelayLink(relay, grid, h, 4, 0.5, csi=hbd.ImperfectCSI(*csi))
    spies = [spy(Mapper, "call"), spy(Demapper, "call"), spy(hbd.Relay, "broadcast")]
    with spies[0][0], spies[1][0], spies[2][0]:
        result = link.simulate(batch_size, snr_db=20.0)

    for (x_relay, *_), _ in spies[2][1]:
        assert 0.85 < np.mean(np.abs(x_relay) ** 2) * 16 / p < 1.1
    for (_, s), ((s_hat, no_eff), _) in zip(spies[0][1], spies[1][1], strict=True):
        assert 0.75 < np.mean(np.abs(s_hat - np.reshape(s, s_hat.shape)) ** 2 / no_eff) < 1.25
    assert all(np.isfinite(x).all() for x in result)
    se = np.sum(result.se, -1)
    assert np.sum(result.goodput) <= se.sum()
    first = hbd.ofdm_to_relay_channel(h)[:, 0]
    assert np.all(se <= 1.01 * hbd.cut_set_bound(first, 2, p, p, wideband=True))


class StrongerHalf(keras.layers.Layer):
    """An analog stage of switches and phases."""

    def call(self, h):
        rows = tf.linalg.adjoint(h)
        return tf.where(
            tf.abs(rows) >= tf.math.top_k(tf.abs(rows), 8).values[..., -1:], tf.sign(rows), 0
        )


def loud_filter(h_eff, noise_cov):
    d, q = hbd.WhiteningSVD()(h_eff, noise_cov)
    return 3 * d, 1e-15 * q


FEW_CHAINS = {
    "all": {},
    "beams": {"user_beams": "phases", "num_streams": 1},
    "selection": {"stream_selection": "greedy", "num_rf_chains": 6},
    "both": {"user_beams": "eigen", "stream_selection": "greedy", "num_rf_chains": 4},
}
OWN = {
    "nothing": dict,
    "analog stage": lambda: {"beamformer": StrongerHalf()},
    "user filter": lambda: {"user_filter": loud_filter},
    "converter": lambda: {"adc": lambda x: x},
}


@settings(max_examples=10)
@example("hpr", "all", "nothing", "lin", "freq", (0, 0), 0)
@example("hpr", "all", "converter", "nn", "time", (0.02, 0), 20)
@example("aligned", "both", "user filter", "lin", "time", (0, 1), 20)
@given(
    scheme=st.sampled_from(["hpr", "aligned", "mmse", "one-way"]),
    few_chains=st.sampled_from(list(FEW_CHAINS)),
    own=st.sampled_from(list(OWN)),
    estimator=st.sampled_from([None, "lin"]),
    domain=st.sampled_from(["freq", "time"]),
    csi=st.sampled_from([(0, 0), (0.02, 0), (0, 1)]),
    down_db=st.sampled_from([0, 20]),
)
def test_beams_selection_estimators_the_time_domain_and_own_stages_keep_the_laws_too(
    scheme, few_chains, own, estimator, domain, csi, down_db
):
    config.seed, p, batch_size = 1, 100.0, 6
    options = {**FEW_CHAINS[few_chains], **OWN[own]()}
    if own == "analog stage":  # which has a chain for each column that it is given
        options.pop("num_rf_chains", None)
    relay = relay_of(scheme, **options)
    pilots = {"pilot_pattern": "kronecker", "pilot_ofdm_symbol_indices": [1]}
    grid = ResourceGrid(8, 16, 60e3, 4, relay.num_streams, 16, **pilots)
    a, tau = hbd.IndependentUsers(tdl("D", spread=2e-7), 4)(batch_size, 1, 1.0)
    a *= np.repeat([1, 10 ** (-down_db / 20)], 2)[:, None, None, None]
    settings = {"channel_estimator": estimator, "domain": domain, "csi": hbd.ImperfectCSI(*csi)}
    link = hbd.OFDMRelayLink(relay, grid, (a, tau), hard_out=False, **settings)
    spies = [spy(hbd.Relay, "precode"), spy(hbd.Relay, "broadcast"), spy(TimeAir, "_downlink")]
    with spies[0][0], spies[1][0], spies[2][0]:
        result = link.simulate(batch_size, snr_db=20.0)

    assert all(np.isfinite(x).all() for x in result)
    for _, x in spies[0][1]:
        assert np.all(np.mean(np.abs(x) ** 2, (0, 1, 2, 4, 5)) * 2 < 1.1 * p)
    if domain == "freq":
        by_relay = [x_relay for (x_relay, *_), _ in spies[1][1]]
    else:  # a downlink's samples, but not those that probe for crosstalk
        (x_relay, _), _ = spies[2][1][-1 if estimator is None else 0]
        by_relay = [x_relay]
    assert by_relay
    for x_relay in by_relay:
        assert 0.8 < np.mean(np.abs(x_relay) ** 2) * 16 / p < 1.15
    assert 0 < np.sum(result.goodput) <= np.sum(result.se)
    h = channel.cir_to_ofdm_channel(channel.subcarrier_frequencies(16, 60e3), a, tau)
    bound = hbd.cut_set_bound(hbd.ofdm_to_relay_channel(h)[:, 0], 2, p, p, wideband=True)
    assert np.all(np.sum(result.se, -1) <= bound)

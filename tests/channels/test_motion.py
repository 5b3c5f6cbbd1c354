"""Users who move during a frame."""

import numpy as np
import pytest
import tensorflow as tf
from helpers import relay_of
from sionna.phy import config
from sionna.phy.channel import GenerateOFDMChannel, OFDMChannel
from sionna.phy.channel.tr38901 import UMi
from sionna_channels import tdl, umi
from support.links import ONE_STREAM, band, narrow_grid

import sionna_hbd_relay as hbd


@pytest.mark.parametrize("make", [lambda: tdl(speed=30.0), lambda: umi(3, speed=30.0)])
@pytest.mark.filterwarnings("ignore:This design sends more")  # on the channel before it moved
def test_time_runs_on_from_symbol_to_symbol_and_into_phase_two(make):
    model = make()
    users = model if isinstance(model, UMi) else hbd.IndependentUsers(model, 4)
    config.seed = 3
    h = hbd.ofdm_to_relay_channel(GenerateOFDMChannel(users, narrow_grid(8))(3))
    p = 100 / np.mean(np.abs(h) ** 2)
    design = ONE_STREAM.design_wideband(h[:, :1], p, p)
    sent = np.mean(hbd.relay_power(h[:, :4], design), (1, 2)) / p  # a link sets this right
    design = design._replace(core=design.core / np.sqrt(sent)[:, None, None, None, None])
    expected = np.mean(hbd.spectral_efficiency(h[:, :4], design, h[:, 4:]), (1, 2))
    assert expected.mean() < 0.9 * np.mean(hbd.spectral_efficiency(h[:, :1], design))
    for channel in (
        model,
        GenerateOFDMChannel(users, narrow_grid()),
        OFDMChannel(users, narrow_grid()),
    ):
        config.seed = 3
        se = band(channel).simulate(3, snr_db=10 * np.log10(p)).se
        np.testing.assert_allclose(se, expected, rtol=0.02, atol=1e-3)


def test_a_response_that_moves_for_one_phase_only_is_not_replayed():
    generate = GenerateOFDMChannel(hbd.IndependentUsers(tdl(speed=10.0), 4), narrow_grid())
    with pytest.raises(ValueError, match="give 8 steps"):
        band(lambda batch_size: generate(batch_size))(2, 0.0)


def test_users_who_stand_still_are_sampled_once_even_if_a_graph_places_them(monkeypatch):
    model, steps = umi(2), tf.Variable(0)
    link, original = band(model, normalize_channel=True), UMi.__call__
    link.relay = relay_of("zf", num_streams=1)

    def counting(self, batch_size, num_time_steps, rate):
        steps.assign(num_time_steps)
        return original(self, batch_size, num_time_steps, rate)

    @tf.function
    def run(velocity):
        model.set_topology(ut_velocities=velocity * tf.ones([2, 4, 3]))
        return link(2, 0.0)

    monkeypatch.setattr(UMi, "__call__", counting)
    for velocity, expected in ((0.0, 1), (3.0, 8)):
        run(tf.constant(velocity))
        assert steps == expected

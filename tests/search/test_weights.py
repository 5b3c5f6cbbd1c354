"""Weights given by call reach the searches, draw by draw."""

import numpy as np
import pytest
from helpers import rayleigh, relay_of, se_of
from support.links import H_FLAT

import sionna_hbd_relay as hbd

FIRST, SECOND = [8.0, 1.0, 1.0, 1.0], [1.0, 1.0, 1.0, 8.0]


@pytest.mark.parametrize("scheme", ["optimized", "df"])
def test_each_draw_gets_what_a_relay_built_with_its_weights_gives(scheme):
    h = np.repeat(rayleigh(1, 16, 8), 2, 0)
    by_call = se_of(relay_of(scheme), h, 3.0, 3.0, weights=[FIRST, SECOND])
    for row, weights in zip(by_call, (FIRST, SECOND), strict=True):
        np.testing.assert_allclose(row, se_of(relay_of(scheme, weights=weights), h, 3, 3)[0], 1e-3)
    assert by_call[0, 0] > by_call[1, 0]


def test_a_link_takes_weights_when_it_is_built_and_by_call():
    relay = relay_of("optimized", num_streams=1)
    with pytest.warns(hbd.ErrorFloorWarning):
        link = hbd.RelayLink(relay, 2, 16, channel=H_FLAT, weights=FIRST)
    for weights, expected in (None, FIRST), (SECOND, SECOND):
        se = link.simulate(3, snr_db=0.0, weights=weights).se
        np.testing.assert_allclose(se, se_of(relay, H_FLAT, 1.0, 1.0, weights=expected), 1e-3)


def test_a_link_refuses_weights_that_its_relay_has_no_use_for():
    with pytest.raises(ValueError, match="weights are for a search or a choice of streams"):
        hbd.RelayLink(relay_of("aligned", num_streams=1), 2, 16, weights=FIRST)


def test_weights_that_are_all_zero_are_named():
    h, relay = rayleigh(2, 8, 4), relay_of("aligned", 1, stream_selection="greedy")
    with pytest.warns(UserWarning, match="all zero"):
        relay.design(h, 1.0, 1.0, weights=[[1, 0, 0, 0], [0, 0, 0, 0]])
    with pytest.warns(UserWarning, match="all zero"):
        hbd.RelayOptimizer(weights=[0, 0])

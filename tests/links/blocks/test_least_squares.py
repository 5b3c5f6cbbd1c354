"""An estimate that contains its error."""

import numpy as np
import pytest
from helpers import qpsk, rayleigh, relay_of

import sionna_hbd_relay as hbd

GAINS, RELAY = np.array([1, 2, 0.5, 4]), relay_of("zf", 1)


@pytest.mark.parametrize("is_band", [False, True])
def test_it_is_warned_of_until_it_is_stated_and_then_as_good_as_lmmse(is_band):
    kind = hbd.ApplyOFDMRelay if is_band else hbd.ApplyFlatFadingRelay
    gains = GAINS[:, None, None, None] if is_band else GAINS
    shape = (8, 1, 32, 4, 1, 1, 8) if is_band else (64, 32, 4)
    h, x = rayleigh(*shape) * gains**0.5, qpsk(8, 4, 1, 4, 8) if is_band else qpsk(64, 4)
    h_hat, share = h + rayleigh(*shape, seed=1), GAINS / (GAINS + 1)
    best = kind(RELAY).simulate(x, h, 1.0, h_hat=h_hat * gains / (gains + 1), err_var=share)

    with pytest.warns(UserWarning, match='estimate_kind="ls"'):
        kind(RELAY)(x, h, 1.0, h_hat=h_hat, err_var=1.0)
    out = kind(RELAY, estimate_kind="ls").simulate(x, h, 1.0, h_hat=h_hat, err_var=1.0)
    assert np.mean(out.relay_power) == pytest.approx(1, abs=0.1)
    assert np.sum(out.se) == pytest.approx(np.sum(best.se), rel=0.05)


def test_it_needs_the_variance_of_its_error():
    h, block = rayleigh(2, 8, 4), hbd.ApplyFlatFadingRelay(RELAY, estimate_kind="ls")
    with pytest.raises(ValueError, match="give err_var too"):
        block(qpsk(2, 4), h, 1.0, h_hat=h)

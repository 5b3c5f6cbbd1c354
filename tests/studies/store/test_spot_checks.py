"""Stored results are used only while they hold."""

import json

import numpy as np
import pytest
import tensorflow as tf
from helpers import rayleigh
from support.studies import chunks_in, mine, run

import sionna_hbd_relay as hbd
from sionna_hbd_relay.studies.execute.agreement import values_agree

pytestmark = pytest.mark.usefixtures("draws")

H = rayleigh(30, 8, 4)


@pytest.mark.parametrize(
    "edit",
    [lambda h, p_user: p_user[..., 0] > 50, lambda h, p_user: tf.abs(h[..., 0, 0]) > 1.5],
    ids=["at one SNR", "on a tenth of the draws"],
)
def test_an_edit_with_few_effects_is_found_and_the_old_files_stay(tmp_path, draws, edit):
    settings = {"snr_db": [0, 20], "num_channels": 200}
    before = run(tmp_path, relays=mine(), **settings)
    kept, _ = chunks_in(tmp_path), draws["computed"].clear()
    assert run(tmp_path, relays=mine(), **settings) == before
    assert draws == {"computed": [], "checked": [25, 25]}
    with pytest.warns(UserWarning, match="'mine' .* computed again"):
        after = run(tmp_path, relays=mine(edit), **settings)
    assert after == run(relays=mine(edit), **settings) != before
    assert kept.items() < chunks_in(tmp_path).items()
    assert hbd.load_results(tmp_path / "results-1.csv") == before


def test_chunks_that_no_check_has_met_are_not_used_later(tmp_path):
    other, edited = np.concatenate([H[:1], 2 * H[1:]]), mine(lambda h, p_user: p_user[..., 0] > 0)
    run(tmp_path, relays=mine(), channels=H)
    run(tmp_path, relays=edited, channels=other)
    assert run(tmp_path, relays=edited, channels=H) == run(relays=edited, channels=H)


@pytest.mark.parametrize("kind", ["se", "ber"])
def test_other_software_is_checked_once(tmp_path, draws, monkeypatch, kind):
    def as_if_from_other_software(name):
        record = json.loads((tmp_path / "study.json").read_text())
        for versions in record["versions"]:
            versions[name] = "other"
        (tmp_path / "study.json").write_text(json.dumps(record))

    settings = {"kind": kind, "snr_db": 5, "num_channels": 40}
    rows = run(tmp_path, **settings)
    as_if_from_other_software("numpy")
    assert run(tmp_path, **settings) == run(tmp_path, **settings) == rows
    assert (len(draws["computed"]), len(draws["checked"])) == (1, 1)
    as_if_from_other_software("source")
    monkeypatch.setattr(hbd.EGCBeamformer, "call", lambda self, h: tf.sign(tf.linalg.adjoint(h**2)))
    with pytest.warns(UserWarning, match="'hpr' .* computed again"):
        assert run(tmp_path, **settings) == run(**settings) != rows


def test_rounding_and_other_noise_pass_a_check_and_small_edits_do_not():
    (point,) = hbd.Sweep("ber", snr_db=0)._points
    rng = np.random.default_rng(0)
    se, rates = rng.uniform(1, 5, (250, 4)), rng.uniform(0, 20, (250, 2))

    def chunk(se, rates):
        same = dict.fromkeys(["num_bits", "bler", "goodput"], np.ones(250))
        return {"se_user": se, "stream_errors": rng.poisson(rates), **same}

    stored, rounded = chunk(se, rates), se * (1 + 2e-5 * rng.normal(size=se.shape))
    assert values_agree(point, stored, chunk(rounded, rates))
    assert not values_agree(point, stored, chunk(rounded, 1.3 * rates))
    assert not values_agree(point, stored, chunk(se, rates))
    assert not values_agree(point, stored, {**stored, "se_user": 1.001 * se})


@pytest.mark.parametrize("kind", ["se", "ber"])
def test_a_stored_chunk_without_todays_mark_is_computed_again(tmp_path, kind):
    relays = {"mine": hbd.TwoWayRelay(1, beamformer=lambda h: tf.linalg.adjoint(h))}
    settings = {"kind": kind, "relays": relays, "snr_db": 0, "num_channels": 4}
    with pytest.warns(UserWarning, match="phase"):
        run(tmp_path, **settings)
    (chunk,) = chunks_in(tmp_path)
    values = json.loads(chunk.read_text())
    del values["needs_amplitudes"]
    chunk.write_text(json.dumps(values))
    with pytest.warns(UserWarning, match="phase|computed again"):
        assert run(tmp_path, **settings)[0]["needs_amplitudes"] == 1

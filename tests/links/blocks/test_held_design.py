"""A held design meets the block that runs it."""

import numpy as np
import pytest
import tensorflow as tf
from helpers import qpsk, rayleigh, relay_of
from support.blocks import noise_in

import sionna_hbd_relay as hbd

H = (rayleigh(6, 16, 8) + 0.3) * np.repeat([1, 0.5, 0.3, 0.8], 2)
X = rayleigh(6, 4, 2, 1000, seed=1)


def block(scheme="aligned", pairs=None, csi=None, **options):
    relay = relay_of(scheme, power_allocation="equal", **options)
    return hbd.ApplyFlatFadingRelay(relay, pairs=pairs, csi=csi)


def design_of(made_by):
    return made_by.simulate(X, H, 0.01).design


@pytest.mark.parametrize(
    ("scheme", "before", "now"),
    [
        ("aligned", {"adc_bits": 8}, {"adc_bits": 2}),
        ("aligned", {"backoff_db": 9}, {"backoff_db": 0, "adc_bits": 4}),
        ("aligned-frr", {}, {"adc_bits": 2}),
    ],
)
def test_it_runs_on_the_blocks_converters_and_amplifiers(scheme, before, now):
    running = block(scheme, **now)
    held = running.simulate(X, H, 0.01, design=design_of(block(scheme, **before)))
    fresh = running.simulate(X, H, 0.01)
    np.testing.assert_allclose(held.se, fresh.se, rtol=2e-3)
    np.testing.assert_allclose(held.relay_power, fresh.relay_power, rtol=2e-3)
    assert np.mean(noise_in(held, X) / held.no) == pytest.approx(1, abs=0.05)


def test_it_does_not_bring_converters_to_a_block_that_has_none():
    with pytest.warns(UserWarning, match="Quantizer in rx_chains, but the relay that runs it"):
        held = block().simulate(X, H, 0.01, design=design_of(block(adc_bits=2)))
    np.testing.assert_allclose(held.se, block().simulate(X, H, 0.01).se, rtol=2e-3)


@pytest.mark.parametrize(
    ("before", "now", "words"),
    [
        ({"scheme": "aligned-frr"}, {}, "needs amplitudes"),
        ({"num_rf_chains": 12}, {}, "needs 12 RF chains"),
        ({"phase_bits": 3}, {"phase_bits": 2}, "finer phases"),
        ({}, {"beamformer": "subarray"}, "more phase shifters"),
    ],
)
def test_an_analog_stage_that_the_block_lacks_is_named(before, now, words):
    running = block(**now)
    running(X, H, 0.01, design=design_of(running))
    with pytest.warns(UserWarning, match=words):
        running(X, H, 0.01, design=design_of(block(**before)))


@pytest.mark.parametrize(("field", "limit"), [("d", "p_user"), ("core", "p_relay")])
def test_an_edit_beyond_a_limit_is_named(field, limit):
    design = design_of(block())
    edited = design.replace(core=design.core / 2).replace(**{field: 1.1 * getattr(design, field)})
    with pytest.warns(UserWarning, match=f"more than its power limit {limit}"):
        block()(X, H, 0.01, design=edited)


def test_it_keeps_powers_above_the_blocks_with_a_warning():
    design = block().relay.design(H, 100.0, 100.0, 0.01)
    with pytest.warns(UserWarning, match="keeps its own p_") as caught:
        out = block().simulate(X, H, 0.01, design=design)
    assert len(caught) == 2
    np.testing.assert_allclose(out.relay_power, 100, rtol=1e-3)


@pytest.mark.parametrize("scheme", ["aligned", "one-way"])
def test_the_same_partners_may_be_listed_in_any_order(scheme):
    listings = None, [(3, 2), (0, 1)]
    for made_for, now in listings, listings[::-1]:
        first = block(scheme, made_for).simulate(X, H, 0.01)
        held = block(scheme, now).simulate(X, H, 0.01, design=first.design)
        np.testing.assert_allclose(held.se, first.se, rtol=1e-4)
        np.testing.assert_allclose(held.h_eff, first.h_eff, atol=1e-4)


def test_other_partners_are_refused():
    with pytest.raises(ValueError, match=r"made for pairs=\[\(0, 1\), \(2, 3\)\]"):
        block(pairs=[(0, 2), (1, 3)])(X, H, 0.01, design=design_of(block()))


def test_ageing_neither_changes_its_sources_nor_counts_as_a_broken_limit():
    jammer = hbd.Interference(at_users=rayleigh(6, 8, 1))
    ageing = block(csi=hbd.ImperfectCSI(0.1, correlation=0.7))
    design = tf.function(lambda: ageing.simulate(X, H, 0.01, interference=jammer).design)()
    np.testing.assert_allclose(design.interference.at_users, jammer.at_users, rtol=1e-5)
    assert np.max(ageing.simulate(X, 2 * H, 0.01, design=design).relay_power) > 2


def test_a_graphs_loop_may_start_from_a_design_of_the_callers_own():
    flat, x, h = hbd.ApplyFlatFadingRelay(relay_of("zf", 1)), qpsk(6, 2), H[:, :4, :2]

    @tf.function
    def last_of_two(design):
        for _ in tf.range(2):
            design = flat.simulate(x, h, 0.1).design
        return hbd.spectral_efficiency(h, design)

    se = last_of_two(flat.relay.design(2 * h, 1.0, 1.0))
    np.testing.assert_allclose(se, flat.simulate(x, h, 0.1).se, rtol=1e-4)

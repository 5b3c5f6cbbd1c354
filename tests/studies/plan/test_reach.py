"""No row claims a setting that did not reach its relay."""

import pytest
from helpers import relay_of
from support.own_relays import run, sweep

HARDWARE = {"adc_bits": 2, "backoff_db": 0.0, "phase_bits": 1}


@pytest.mark.parametrize("is_function", [False, True])
@pytest.mark.parametrize(
    ("scheme", "own", "name", "value"),
    [
        ("hpr", {"adc_bits": 8}, "adc_bits", 2),
        ("hpr", {"backoff_db": 9}, "backoff_db", 1.0),
        ("hpr", {"phase_bits": 8}, "phase_bits", 2),
        ("frr", {}, "phase_bits", 2),
        ("hpr", {}, "num_rf_chains", 6),
        ("hpr", {}, "beta", 0.2),
        ("hpr", {}, "beamformer", "subspace"),
        ("hpr", {}, "stream_selection", "greedy"),
    ],
)
def test_a_setting_that_does_not_reach_a_relay_is_named_once(scheme, own, name, value, is_function):
    relay = relay_of(scheme, 1, **own)
    relays = {"mine": (lambda p: relay) if is_function else relay}
    with pytest.warns(UserWarning, match=f"{name}={value} does not reach the relay 'mine'") as said:
        study = sweep(relays, baseline="hpr", **{name: value})
    assert len(said) == 1
    built_in, mine = study.run(progress=False)
    assert (built_in[name], mine[name]) == (value, None)
    assert mine["se_gain"] == pytest.approx(mine["se"] - built_in["se"], abs=1e-5)


@pytest.mark.parametrize("is_function", [False, True])
def test_a_row_keeps_the_settings_that_its_relay_has_built_in(is_function):
    own = {**HARDWARE, "num_rf_chains": 6, "beta": 0.2, "beamformer": "subspace"}
    relay = relay_of("hpr", 1, **own)
    _, mine = run({"mine": (lambda p: relay) if is_function else relay}, baseline="hpr", **own)
    assert {name: mine[name] for name in own} == own
    assert mine["se_gain"] == pytest.approx(0, abs=1e-4)


def test_a_row_claims_no_default_that_its_function_has_ignored():
    (row,) = run({"mine": lambda p: relay_of("hpr", 1, beta=0.1)}, ())
    assert (row["beta"], row["num_steps"]) == (None, None)


def test_a_setting_that_reaches_no_point_is_refused_unless_a_function_was_offered_it():
    with pytest.raises(ValueError, match="beta=0.2 has no effect.*hpr, frr"):
        sweep({"mine": relay_of("hpr", 1)}, (), beta=0.2)
    with pytest.warns(UserWarning, match="beta=0.2 does not reach") as said:
        rows = run({"mine": lambda p: relay_of("hpr", 1)}, (), beta=[0.1, 0.2])
    assert (len(said), len(rows)) == (1, 1)


def test_of_several_baselines_a_relay_meets_the_one_with_its_own_value():
    relays = {"same": relay_of("hpr", 1, beta=0.2), "other": lambda p: relay_of("hpr", 1)}
    with pytest.warns(UserWarning, match="does not reach|se_gain is empty for 'other'") as said:
        *_, same, other = run(relays, baseline="hpr", beta=[0.1, 0.2])
    assert (same["se_gain"], other["se_gain"], len(said)) == (pytest.approx(0, abs=1e-4), None, 2)


def test_a_relay_in_single_precision_is_named_in_a_sweep_in_double():
    with pytest.warns(UserWarning, match="precision=double does not reach the relay 'mine'"):
        sweep({"mine": relay_of("hpr", 1)}, precision="double")
    sweep({"mine": relay_of("hpr", 1, precision="double")}, precision="double")


def test_a_function_that_reads_a_setting_and_builds_another_value_is_not_credited_with_it():
    relays = {"mine": lambda p: dict(p) and relay_of("hpr", 1, beta=0.1)}
    with pytest.warns(UserWarning, match="beta=0.2 does not reach.*built it with beta=0.1"):
        (row,) = run(relays, (), beta=0.2)
    assert row["beta"] is None

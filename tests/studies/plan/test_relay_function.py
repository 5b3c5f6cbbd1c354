"""A setting reaches the relay of a user's function if that relay depends on it."""

import json

import numpy as np
import pytest
import tensorflow as tf
from helpers import relay_of
from support.own_relays import run, sweep

import sionna_hbd_relay as hbd


def holding(value):
    relay = relay_of("zf", 1)
    relay.mine = value
    return relay


def with_local_class(beta=0.5, **others):
    class Mine(hbd.SwapAmplifier):
        def gain(self):
            return beta

    return relay_of("zf", 1, amplifier=Mine())


def unrepeatable():
    return np.random.default_rng().random()


@pytest.mark.parametrize("values", [[0.2], [0.1, 0.5]])
@pytest.mark.parametrize(
    "make",
    [
        lambda p: holding(p.get("beta", 0.5)),
        lambda p: holding(json.dumps(p)),
        lambda p: holding(lambda: p["beta"]),
        lambda p: holding(tf.function(lambda beta=p["beta"]: beta)),
        lambda p: holding((lambda: 1) if p["beta"] < 0.3 else (lambda: 2)),
        lambda p: with_local_class(**p),
        lambda p: holding([p["beta"], unrepeatable()]),
    ],
)
def test_a_function_has_the_settings_that_it_uses(make, values):
    assert [p["beta"] for p in sweep({"mine": make}, (), beta=values)._points] == values


@pytest.mark.parametrize("values", [[6], [4, 6]])
@pytest.mark.parametrize(
    "make",
    [
        lambda p: with_local_class(**p),
        lambda p: p["num_rf_chains"] and holding(1) or holding(1),
        lambda p: holding(unrepeatable()),
    ],
)
def test_a_setting_that_changes_no_relay_is_named(make, values):
    with pytest.warns(UserWarning, match="num_rf_chains=6 does not reach"):
        (point,) = sweep({"mine": make}, (), num_rf_chains=values)._points
    assert point["num_rf_chains"] is None


def test_a_default_that_a_function_uses_stays_in_its_row():
    (point,) = sweep({"mine": lambda p: holding(p["num_steps"])}, ())._points
    assert (point["num_steps"], point["objective"]) == (200, None)


def test_a_function_that_changes_one_shared_relay_leaves_it_with_the_rows_value():
    relay = relay_of("hpr", 1)

    def make(p):
        relay.amplifier.beta = p["beta"]
        return relay

    _, mine = run({"mine": make}, beta=0.2, baseline="hpr")
    assert (mine["beta"], mine["se_gain"]) == (0.2, pytest.approx(0, abs=1e-4))
    with pytest.warns(UserWarning, match="beta=0.2 does not reach"):
        sweep({"mine": make}, (), beta=[0.1, 0.2])

"""The paths follow the device that runs the ops."""

import pytest
import tensorflow as tf

from sionna_hbd_relay.kernels.devices import graph_by_device, on_gpu

pytestmark = pytest.mark.usefixtures("stand_in_gpus")


def test_the_variable_overrules_the_devices_at_each_call(stand_in_gpus, monkeypatch):
    monkeypatch.setenv("HBD_RELAY_AS_GPU", "0")
    assert not on_gpu()
    stand_in_gpus.clear()
    monkeypatch.setenv("HBD_RELAY_AS_GPU", "1")
    assert on_gpu()
    monkeypatch.setenv("HBD_RELAY_AS_GPU", "yes")
    with pytest.raises(ValueError, match="HBD_RELAY_AS_GPU='yes'.* 0 to turn .* off"):
        on_gpu()


def test_a_metal_device_does_not_count(monkeypatch):
    assert on_gpu()
    monkeypatch.setattr("sys.platform", "darwin")
    assert not on_gpu()


def traced(function):
    return lambda: bool(tf.function(function, autograph=False)())


def in_a_branch_of_a_nested_function():
    inner = tf.function(lambda x: tf.cond(x, on_gpu, on_gpu), autograph=False)
    return inner(tf.constant(True))


@pytest.mark.parametrize("ask", [on_gpu, traced(on_gpu), traced(in_a_branch_of_a_nested_function)])
def test_a_scope_around_the_call_decides(ask):
    assert ask()
    with tf.device("CPU"):
        assert not ask()
        with tf.device("/GPU:0"):
            assert ask()


@pytest.mark.parametrize(
    ("outer", "inner", "expected"),
    [("/GPU:0", "/cpu:1", False), ("CPU", "/device:GPU:0", True), ("CPU", "/job:localhost", False)],
)
def test_a_scope_inside_a_function_comes_first(outer, inner, expected):
    def function():
        with tf.device(inner):
            tf.function(lambda: found.append(on_gpu()), autograph=False)()

    found = []
    with tf.device(outer):
        tf.function(function, autograph=False).get_concrete_function()
    assert found == [expected]


def test_each_device_gets_one_trace():
    traces = []
    graph = graph_by_device(lambda: traces.append(on_gpu()))
    for device in ("GPU", "CPU") * 2:
        with tf.device(device):
            graph()
    assert traces == [True, False]

"""The package notices where it runs."""

import pytest
import tensorflow as tf

import sionna_hbd_relay as hbd
from sionna_hbd_relay.kernels.runtime import product_dtype

pytestmark = [
    pytest.mark.usefixtures("graph_optimizer"),
    pytest.mark.usefixtures("cpu_paths_by_default"),
]


@pytest.mark.filterwarnings("ignore::sionna_hbd_relay.ErrorFloorWarning")
def test_products_are_double_only_where_tf32_reaches_them(monkeypatch):
    monkeypatch.setenv("HBD_RELAY_AS_GPU", "1")
    assert product_dtype(tf.complex64) == tf.complex64
    with monkeypatch.context() as patch:
        patch.setenv("TF_USE_CUBLASLT", "1")
        assert product_dtype(tf.complex64) == tf.complex128
    link = hbd.RelayLink(hbd.TwoWayRelay(2), 2, 16)
    function = tf.function(link.simulate, jit_compile=True)
    graph = function.get_concrete_function(2, 3.0).graph.as_graph_def()
    nodes = [*graph.node, *(node for f in graph.library.function for node in f.node_def)]
    found = {tf.as_dtype(node.attr["T"].type) for node in nodes if "MatMul" in node.op}
    assert found == {tf.complex128}

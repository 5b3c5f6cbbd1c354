"""The decoder that stops early, against Sionna's with all its iterations."""

import numpy as np
import pytest
import tensorflow as tf
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder

from sionna_hbd_relay.links.transceivers.decoder import Decoder
from sionna_hbd_relay.links.transceivers.modem import Modem


@pytest.fixture(scope="module")
def words():
    """Bits, LLRs from far below to far above the code's threshold, both decoders and an answer."""
    rng, encoder = np.random.default_rng(0), LDPC5GEncoder(100, 200, 2)
    b = tf.constant(rng.integers(0, 2, (20, 6, 100)), tf.float32)
    mean = np.linspace(1.5, 6, 20)[:, None, None]
    llr = mean * (2 * encoder(b).numpy() - 1) + (2 * mean) ** 0.5 * rng.normal(size=(20, 6, 200))
    llr = tf.constant(llr, tf.float32)
    return b, llr, Decoder(encoder), LDPC5GDecoder(encoder, hard_out=False)(llr).numpy()


def test_the_decisions_are_those_of_twenty_iterations(words):
    b, llr, decoder, full = words
    found, is_wrong = decoder(llr, b).numpy(), np.any((full > 0) != (b > 0), -1)
    assert 0.1 < is_wrong.mean() < 0.6
    np.testing.assert_array_equal(found > 0, full > 0)
    np.testing.assert_allclose(found[is_wrong], full[is_wrong], atol=1e-3)
    assert np.all(abs(found[~is_wrong]) == 40)


def test_a_graph_decodes_any_part_of_the_batch_alike(words):
    b, llr, decoder, full = words
    specs = [tf.TensorSpec([None, *x.shape[1:]]) for x in (llr, b)]
    graph = tf.function(decoder).get_concrete_function(*specs)
    for part in slice(0, 1), slice(5, 12), slice(19, 20):  # all wrong, mixed, and all right
        np.testing.assert_array_equal(graph(llr[part], b[part]) > 0, full[part] > 0)


def test_soft_outputs_and_their_gradient_take_all_iterations():
    modem, reference = Modem(100, 2, 0.5, False, "single"), LDPC5GEncoder(100, 200, 2)
    b = modem.draw(tf.zeros(3))
    s, no = modem.encode(b), tf.ones([3, 100]) * 4
    with tf.GradientTape() as tape:
        tape.watch(no)
        llr = modem.decode(b, s, no)
    expected = LDPC5GDecoder(reference, hard_out=False)(modem._demapper(s, no))
    np.testing.assert_allclose(llr, expected, atol=1e-4)
    assert np.any(tape.gradient(llr, no) != 0)

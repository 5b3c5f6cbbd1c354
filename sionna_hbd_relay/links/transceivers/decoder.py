"""Sionna's 5G LDPC decoder, which stops on each codeword once that is right."""

import tensorflow as tf
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder

from ...kernels.blocks import reshape_like
from ...kernels.runtime import under_xla

_STEPS = 4, 3, 4, 9  # iterations between two checks; they add up to Sionna's default of 20
CERTAIN = 40.0  # the LLR of a bit that is known


class Decoder:
    """Maps LLRs [..., n] to those of the data bits, [..., k].

    Given the bits that were ``sent``, it checks each codeword after every step, as an ideal CRC
    would. One that is right stops there, and its bits are certain. The others go on from their
    messages, so no codeword depends on the rest of its batch. XLA needs sizes that do not depend on
    values, so there all codewords take all iterations.
    """

    def __init__(self, encoder: LDPC5GEncoder) -> None:
        self._k, self._n = encoder.k, encoder.n
        self._decoder = LDPC5GDecoder(
            encoder, hard_out=False, return_state=True, precision=encoder.precision
        )

    def __call__(self, llr: tf.Tensor, sent: tf.Tensor | None = None) -> tf.Tensor:
        words = tf.reshape(llr, [-1, self._n])
        if sent is None or under_xla():
            found, _ = self._decoder(words, num_iter=sum(_STEPS))
        else:
            found = self._in_steps(tf.stop_gradient(words), tf.reshape(sent, [-1, self._k]) > 0)
        return reshape_like(found, llr, 1, [self._k])

    def _in_steps(self, llr: tf.Tensor, sent: tf.Tensor) -> tf.Tensor:
        def still_wrong(rows: tf.Tensor, found: tf.Tensor, messages: tf.Tensor) -> list[tf.Tensor]:
            wrong = tf.where(tf.reduce_any((found > 0) != tf.gather(sent, rows), -1))[:, 0]
            found, messages = tf.gather(found, wrong), tf.gather(messages, wrong, axis=1)
            return [tf.gather(rows, wrong), found, messages]

        def go_on(step: tf.Tensor, rows: tf.Tensor, _: tf.Tensor, messages: tf.Tensor) -> object:
            count = tf.gather(_STEPS, step)
            state = self._decoder(tf.gather(llr, rows), num_iter=count, msg_v2c=messages)
            return [step + 1, *still_wrong(rows, *state)]

        start = still_wrong(tf.range(tf.shape(llr)[0]), *self._decoder(llr, num_iter=_STEPS[0]))
        shapes: list[list[int | None]] = [[], [None], [None, self._k], [start[2].shape[0], None]]
        _, rows, found, _ = tf.while_loop(
            lambda step, rows, *_: (step < len(_STEPS)) & (tf.size(rows) > 0),
            go_on,
            [tf.constant(1), *start],
            shape_invariants=[tf.TensorShape(shape) for shape in shapes],
        )
        certain = CERTAIN * (2 * tf.cast(sent, llr.dtype) - 1)
        return tf.tensor_scatter_nd_update(certain, rows[:, None], found)

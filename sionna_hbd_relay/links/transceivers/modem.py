"""Bits to symbols and back, with one modulation and code rate."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import tensorflow as tf
from sionna.phy import config, dtypes
from sionna.phy.fec.ldpc import LDPC5GEncoder
from sionna.phy.mapping import Constellation, Demapper, Mapper

from ... import checks
from ...kernels.blocks import reshape_last, take
from ...kernels.linalg import transpose
from .decoder import Decoder


class Detection(NamedTuple):
    """What a modem makes of the streams [...] that it sent."""

    b_hat: tf.Tensor  # [..., k]
    num_bits: tf.Tensor  # [...], the data bits sent
    good_bits: tf.Tensor  # [...], those in codewords that arrived without error


class Modem:
    """Fills streams of ``num_symbols``, uncoded or as one or more 5G LDPC codewords."""

    def __init__(
        self,
        num_symbols: int,
        num_bits_per_symbol: int,
        coderate: float | None,
        hard_out: bool,
        precision: str,
        constellation: Constellation | None = None,
    ) -> None:
        if constellation is not None:
            num_bits_per_symbol = _check_constellation(
                constellation, num_bits_per_symbol, precision
            )
        self._count, self._length, self.k = checks.code(
            num_symbols, num_bits_per_symbol, coderate, constellation is None
        )
        self.num_bits_per_symbol, self.num_bits = num_bits_per_symbol, self._count * self.k
        self._spare = num_symbols - self._count * self._length
        self._hard_out = hard_out
        size, self._rdtype = num_bits_per_symbol, dtypes[precision]["tf"]["rdtype"]
        n, kind = self._length * size, "pam" if size == 1 else "qam"
        self.coderate = self.k / n
        constellation = constellation or Constellation(kind, size, precision=precision)
        self._mapper = Mapper(constellation=constellation, precision=precision)
        self._demapper = Demapper("app", constellation=constellation, precision=precision)
        self._encoder = LDPC5GEncoder(self.k, n, size, precision=precision) if self.k < n else None
        self._decoder = None if self._encoder is None else Decoder(self._encoder)

    def trace_decoder(self) -> None:
        """Decode in a graph from now on, which takes a second to make and is thrice as fast."""
        self._decoder = self._decoder and tf.function(self._decoder, autograph=False)

    def each(self, choice: tf.Tensor, method: Callable[..., Any], *streams: tf.Tensor) -> Any:
        """``method(modem, *streams)``. An :class:`AdaptiveModem` goes by each stream's choice."""
        return method(self, *streams)

    def draw(self, like: tf.Tensor) -> tf.Tensor:
        """Random bits [..., num_bits], for streams shaped as ``like`` [...]."""
        return self._bits(like, self.num_bits)

    def encode(self, b: tf.Tensor) -> tf.Tensor:
        """The symbols [..., num_symbols] of these bits."""
        words = self._words(b)
        s = self._mapper(words if self._encoder is None else self._encoder(words))
        s = tf.ensure_shape(s, [*words.shape[:-1], self._length])
        s = reshape_last(s, 2, [self._count * self._length])
        if self._spare:  # symbols that no codeword fills still carry their power
            filler = self._mapper(self._bits(b[..., 0], self._spare * self.num_bits_per_symbol))
            s = tf.concat([s, filler], -1)
        return s

    def decode(
        self, b: tf.Tensor, s_hat: tf.Tensor, no_eff: tf.Tensor, prior: tf.Tensor | None = None
    ) -> tf.Tensor:
        """The LLRs [..., num_bits] of the data bits. ``prior`` has those known beforehand.

        ``b`` only tells the decoder when to stop. Soft outputs take all its iterations.
        """
        used, size = self._count * self._length, self.num_bits_per_symbol
        known = [] if prior is None else [reshape_last(self._as_sent(prior), 2, [used, size])]
        llr = self._demapper(s_hat[..., :used], no_eff[..., :used], *known)
        llr = tf.ensure_shape(llr, [*s_hat.shape[:-1], used * size])
        llr = reshape_last(llr, 1, [self._count, self._length * size])
        if self._decoder is not None:
            llr = self._decoder(llr, self._words(b) if self._hard_out else None)
        return reshape_last(transpose(llr), 2, [self.num_bits])

    def judge(self, b: tf.Tensor, llr: tf.Tensor) -> Detection:
        """``b`` only tells which codewords arrived, as a CRC would."""
        llr = llr[..., : self.num_bits]
        hard = tf.cast(llr > 0, b.dtype)
        right = tf.reduce_all(self._words(hard) == self._words(b), -1)
        good_bits = self.k * tf.reduce_sum(tf.cast(right, b.dtype), -1)
        b_hat = hard if self._hard_out else llr
        return Detection(b_hat, tf.zeros_like(good_bits) + self.num_bits, good_bits)

    def detect(self, b: tf.Tensor, s_hat: tf.Tensor, no_eff: tf.Tensor) -> Detection:
        return self.judge(b, self.decode(b, s_hat, no_eff))

    def _words(self, b: tf.Tensor) -> tf.Tensor:
        """[..., codewords, k]. Bits are dealt out in turn, so all words share a known ending."""
        return transpose(reshape_last(b[..., : self.num_bits], 1, [self.k, self._count]))

    def _as_sent(self, values: tf.Tensor) -> tf.Tensor:
        """Each data bit's value at its place in a 5G codeword, and 0 for the parity bits."""
        assert self._encoder is not None
        source = np.asarray(self._encoder.out_int) + 2 * self._encoder.z  # the first are punctured
        words = self._words(values)
        return take(tf.concat([words, 0 * words[..., :1]], -1), np.minimum(source, self.k), -1)

    def _bits(self, like: tf.Tensor, count: int) -> tf.Tensor:
        bits = config.tf_rng.uniform(tf.concat([tf.shape(like), [count]], 0), 0, 2, tf.int32)
        return tf.ensure_shape(tf.cast(bits, self._rdtype), [*like.shape, count])


def _check_constellation(constellation: Constellation, given_bits: int, precision: str) -> int:
    """Its bits per symbol."""
    checks.instance("constellation", constellation, Constellation)
    checks.same_precision(constellation.precision, precision)
    bits = int(constellation.num_bits_per_symbol)
    if given_bits not in (2, bits):
        raise ValueError(
            f"num_bits_per_symbol={given_bits} contradicts the constellation's {bits}: leave it "
            "out."
        )
    power = tf.get_static_value(tf.reduce_mean(tf.abs(constellation()) ** 2))
    if power is not None and abs(power - 1) > 0.01:
        raise ValueError(
            f"constellation has mean power {power:.3g}, but all powers and Eb/N0 assume 1: build "
            "it with normalize=True."
        )
    return bits

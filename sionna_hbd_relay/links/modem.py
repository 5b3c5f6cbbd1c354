"""Bits to symbols and back, with one modulation and code rate."""

from typing import NamedTuple

import tensorflow as tf
from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder
from sionna.phy.mapping import BinarySource, Constellation, Demapper, Mapper

from .. import checks
from ..kernels.blocks import reshape_last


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
        n, own = self._length * num_bits_per_symbol, {"precision": precision}
        self.coderate = self.k / n
        coded, kind = self.k < n, "pam" if num_bits_per_symbol == 1 else "qam"
        self._source = BinarySource(**own)
        constellation = constellation or Constellation(kind, num_bits_per_symbol, **own)
        self._mapper = Mapper(constellation=constellation, **own)
        self._demapper = Demapper("app", constellation=constellation, **own)
        self._encoder = LDPC5GEncoder(self.k, n, num_bits_per_symbol, **own) if coded else None
        self._decoder = LDPC5GDecoder(self._encoder, hard_out=False, **own) if coded else None

    def trace_decoder(self) -> None:
        """Decode in a graph from now on, which takes a second to make and is thrice as fast."""
        self._decoder = self._decoder and tf.function(self._decoder)

    def send(self, like: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """Random bits [..., num_bits] and their symbols, for streams shaped as ``like`` [...]."""
        b = self._bits(like, self.num_bits)
        words = reshape_last(b, 1, [self._count, self.k])
        s = self._mapper(words if self._encoder is None else self._encoder(words))
        s = reshape_last(
            tf.ensure_shape(s, [*like.shape, self._count, self._length]),
            2,
            [self._count * self._length],
        )
        if self._spare:  # symbols that no codeword fills still carry their power
            filler = self._mapper(self._bits(like, self._spare * self.num_bits_per_symbol))
            s = tf.concat([s, filler], -1)
        return b, s

    def detect(self, b: tf.Tensor, s_hat: tf.Tensor, no_eff: tf.Tensor) -> Detection:
        """Demap and decode. ``b`` only tells which codewords arrived, as a CRC would."""
        used = self._count * self._length
        llr = self._demapper(s_hat[..., :used], no_eff[..., :used])
        llr = reshape_last(llr, 1, [self._count, self._length * self.num_bits_per_symbol])
        if self._decoder is not None:
            llr = tf.ensure_shape(self._decoder(llr), [*llr.shape[:-1], self.k])
        hard = tf.cast(llr > 0, b.dtype)
        right = tf.reduce_all(hard == reshape_last(b, 1, [self._count, self.k]), -1)
        good_bits = self.k * tf.reduce_sum(tf.cast(right, b.dtype), -1)
        b_hat = reshape_last(hard if self._hard_out else llr, 2, [self.num_bits])
        return Detection(b_hat, tf.zeros_like(good_bits) + self.num_bits, good_bits)

    def _bits(self, like: tf.Tensor, count: int) -> tf.Tensor:
        bits = self._source(tf.concat([tf.shape(like), [count]], 0))
        return tf.ensure_shape(bits, [*like.shape, count])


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

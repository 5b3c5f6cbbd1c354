"""Adaptive modulation and coding."""

from collections.abc import Sequence
from dataclasses import dataclass
from importlib import resources

import numpy as np
import tensorflow as tf
from numpy.typing import NDArray
from sionna.phy.nr.utils import decode_mcs_index

from .. import checks
from .modem import Detection, Modem

_TABLE, _PDSCH = 2, 1  # 5G's table up to 256-QAM, and Sionna's category for it

# Sionna's curves end at 25 dB. Past that, BLER is taken to fall as slowly as in any of them.
_LAST_SINR_DB, _DB_PER_DECADE = 25.0, 2.0

_MARGINS = 10 ** (np.arange(0, 20.1, 0.25) / 10)


@dataclass(frozen=True)
class LinkAdaptation:
    """Gives each stream the fastest 5G MCS that its predicted SINR supports, or no bits at all.

    The SINR that each MCS needs comes from Sionna's BLER tables, and over a band from its EESM
    parameters.

    Attributes:
        bler_target: The block error rate to stay under.
        mcs_indices: Rows of TS 38.214 Table 5.1.3.1-2 to choose from, 2 (QPSK, rate 0.30) to 27
            (256-QAM, rate 0.93). Each adds an LDPC code to the graph.
    """

    bler_target: float = 0.1
    mcs_indices: Sequence[int] = (*range(2, 28, 2), 27)

    def __post_init__(self) -> None:
        checks.number("bler_target", self.bler_target, 0, 1, "()")
        if not [checks.integer("mcs_indices", index, 2, 27) for index in self.mcs_indices]:
            raise ValueError("mcs_indices is empty: give at least one index from 2 to 27.")


class AdaptiveModem:
    """One :class:`Modem` an MCS, each serving the streams that chose it."""

    def __init__(self, settings: LinkAdaptation, num_symbols: int, precision: str) -> None:
        from sionna.sys import EESM, PHYAbstraction  # only here, as it slows the import down

        table = resources.files("sionna.sys") / "bler_tables" / f"PDSCH_table{_TABLE}.json"
        curves = PHYAbstraction(load_bler_tables_from=str(table))
        indices = sorted(set(settings.mcs_indices))
        sinrs = tf.constant(10 ** (np.arange(-5, _LAST_SINR_DB + 0.05, 0.1) / 10), tf.float32)
        self._modems, thresholds = [], []
        for index in indices:
            order, rate = decode_mcs_index(index, _TABLE, is_pusch=False)
            rate = min(float(rate), 948 / 1024)
            self._modems.append(Modem(num_symbols, int(order), rate, True, precision))
            bler = curves.get_bler(index, _TABLE, _PDSCH, self._modems[-1].k, sinrs).numpy()
            thresholds.append(_threshold(sinrs.numpy(), bler, settings.bler_target))
        self._bler_target = settings.bler_target
        self._thresholds = tf.constant(thresholds, tf.float64)
        self._betas = tf.constant(EESM().beta_tensor.numpy()[_TABLE - 1, indices], tf.float64)
        self.num_bits = max(modem.num_bits for modem in self._modems)

    def choose(self, sinr: tf.Tensor, margin: tf.Tensor | float = 1.0) -> tf.Tensor:
        """From SINRs [..., resources] to a position among the modems [...], or -1 for none."""
        return self._fastest(self._effective(sinr) / margin)

    def margin(self, expected: tf.Tensor, actual: tf.Tensor) -> tf.Tensor:
        """The least factor to take off expected SINRs, for these streams to meet the target."""
        margins = tf.constant(_MARGINS)
        chosen = self._fastest(self._effective(expected)[..., None, :] / margins[:, None])
        too_fast = chosen > self.choose(actual)[..., None]
        failed, sent = (
            tf.reduce_sum(tf.cast(x, tf.float64), list(range(x.shape.rank - 1)))
            for x in (too_fast, chosen >= 0)
        )
        return tf.reduce_min(tf.where(failed <= self._bler_target * sent, margins, margins[-1]))

    def _effective(self, sinr: tf.Tensor) -> tf.Tensor:
        """EESM's effective SINR for each modem."""
        exponents = -tf.cast(sinr, tf.float64)[..., None] / self._betas
        return self._betas * (np.log(sinr.shape[-1]) - tf.reduce_logsumexp(exponents, -2))

    def _fastest(self, effective: tf.Tensor) -> tf.Tensor:
        positions = tf.range(len(self._modems))
        return tf.reduce_max(tf.where(effective >= self._thresholds, positions, -1), -1)

    def send(self, choice: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
        """Bits, padded with zeros, and symbols. A stream with no MCS stays silent."""
        parts = []
        for modem, rows in zip(self._modems, self._rows(choice), strict=True):
            b, s = modem.send(rows)
            parts.append((self._pad(b), s))
        b, s = (self._merge(choice, column) for column in zip(*parts, strict=True))
        return b, s

    def detect(
        self, choice: tf.Tensor, b: tf.Tensor, s_hat: tf.Tensor, no_eff: tf.Tensor
    ) -> Detection:
        """Decode each stream with the modem that sent it."""
        flat = [tf.reshape(x, [-1, x.shape[-1]]) for x in (b, s_hat, no_eff)]
        parts = []
        for modem, rows in zip(self._modems, self._rows(choice), strict=True):
            bits, *received = (tf.gather(x, rows) for x in flat)
            found = modem.detect(bits[:, : modem.num_bits], *received)
            parts.append(found._replace(b_hat=self._pad(found.b_hat)))
        return Detection(*(self._merge(choice, column) for column in zip(*parts, strict=True)))

    def _rows(self, choice: tf.Tensor) -> list[tf.Tensor]:
        """Each modem's streams, after a dummy: Sionna's codes cannot take an empty batch."""
        flat = tf.reshape(choice, [-1])
        return [tf.pad(tf.where(flat == i)[:, 0], [[1, 0]]) for i in range(len(self._modems))]

    def _merge(self, choice: tf.Tensor, parts: Sequence[tf.Tensor]) -> tf.Tensor:
        rows = tf.concat([rows[1:] for rows in self._rows(choice)], 0)
        values = tf.concat([part[1:] for part in parts], 0)
        tail = values.shape[1:].as_list()
        merged = tf.math.unsorted_segment_sum(values, rows, tf.size(choice))
        shape = tf.concat([tf.shape(choice), tf.constant(tail, tf.int32)], 0)
        return tf.ensure_shape(tf.reshape(merged, shape), [*choice.shape, *tail])

    def _pad(self, bits: tf.Tensor) -> tf.Tensor:
        return tf.pad(bits, [[0, 0], [0, self.num_bits - bits.shape[-1]]])


def _threshold(sinrs: NDArray[np.float32], bler: NDArray[np.float32], target: float) -> float:
    """The SINR from which on a BLER curve stays under its target."""
    if bler[-1] > target:
        return float(sinrs[-1] * (bler[-1] / target) ** (_DB_PER_DECADE / 10))
    failing = np.flatnonzero(bler > target)
    return float(sinrs[failing[-1] + 1 if failing.size else 0])

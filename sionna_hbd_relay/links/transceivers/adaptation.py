"""Adaptive modulation and coding.

A stream gets the fastest MCS i for which

    γ_i / margin ≥ threshold_i,    γ_i = −β_i·ln(mean of exp(−SINR/β_i) over its resources).

γ_i is the effective SINR of EESM, with Sionna's β_i, and :mod:`.thresholds` gives the right side.
The margin is 1 unless a channel error makes the true SINR scatter around the expected one.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import tensorflow as tf
from scipy import special
from sionna.phy.nr.utils import decode_mcs_index

from ... import checks
from ...kernels.blocks import of_partner
from .modem import Modem
from .thresholds import TABLE, required_sinrs

_LEAST_SINR = 1e-6  # below which a stream counts as off
_LEAST_BITS = 12  # of a 5G LDPC codeword

# A short message in a faster MCS's codeword needs this share of the dB between their thresholds.
# On AWGN, from 15 pairs of MCS, it is 0.55 to 0.93, and mostly 0.75 to 0.85.
_SHORTENING_LOSS = 0.85


@dataclass(frozen=True)
class LinkAdaptation:
    r"""Adaptive modulation and coding, for a link's argument ``link_adaptation``.

    Each stream gets the fastest 5G modulation and coding scheme (MCS) i whose threshold its
    effective SINR reaches. If it reaches none, it carries no bits. The effective SINR is that of
    the exponential mapping (EESM) over the stream's N resources, with Sionna's parameters β_i:

    .. math::
        \gamma_i = -\beta_i \ln\left(\frac1N \sum_n e^{-\mathrm{SINR}_n / \beta_i}\right).

    A threshold follows from the MCS's modulation, rate and length, and from ``bler_target``. With
    imperfect CSI or moving users, a margin is taken off the SINR. The number of bits varies, so
    call the link's ``simulate`` with ``snr_db``; Eb/N0 and ``sim_ber`` do not apply.

    Attributes:
        bler_target: The block error rate to stay under, in (0, 1).
        mcs_indices: Rows of TS 38.214 Table 5.1.3.1-2 to choose from, 2 (QPSK, rate 0.30) to 27
            (256-QAM, rate 0.93). Each adds an LDPC code to the graph, so fewer are set up faster.
    """

    bler_target: float = 0.1
    mcs_indices: Sequence[int] = (*range(2, 28, 2), 27)

    def __post_init__(self) -> None:
        checks.number("bler_target", self.bler_target, 0, 1, "()")
        if not [checks.integer("mcs_indices", index, 2, 27) for index in self.mcs_indices]:
            raise ValueError("mcs_indices is empty: give at least one index from 2 to 27.")


class AdaptiveModem:
    """One :class:`Modem` per MCS, each serving the streams that chose it."""

    def __init__(self, settings: LinkAdaptation, num_symbols: int, precision: str) -> None:
        from sionna.sys import EESM  # only here, as it slows the import down

        modems: dict[int, Modem] = {}
        for index in sorted(set(settings.mcs_indices), reverse=True):
            order, rate = decode_mcs_index(index, TABLE, is_pusch=False)
            rate = min(float(rate), 948 / 1024)
            if not modems or round(num_symbols * int(order) * rate) >= _LEAST_BITS:
                modems[index] = Modem(num_symbols, int(order), rate, True, precision)
        needed = dict(zip(modems, required_sinrs(modems, settings.bler_target), strict=True))
        # On short blocks an MCS may need more than a faster one, and is then of no use.
        indices = [i for i in sorted(needed) if all(needed[i] < needed[j] for j in needed if j > i)]
        self._modems, thresholds = [modems[i] for i in indices], [needed[i] for i in indices]
        medians = required_sinrs({i: modems[i] for i in indices}, 0.5)
        self._reserves = np.maximum(np.log(np.divide(thresholds, medians)), 0.0)
        self._bler_target = settings.bler_target
        self._thresholds = tf.constant(thresholds, tf.float64)
        self._betas = tf.constant(EESM().beta_tensor.numpy()[TABLE - 1, indices], tf.float64)
        self.num_bits = max(modem.num_bits for modem in self._modems)

    def choose(self, effective: tf.Tensor) -> tf.Tensor:
        """From :meth:`effective_sinr` to a position among the modems [...], or -1 for none."""
        positions = tf.range(len(self._modems))
        return tf.reduce_max(tf.where(effective >= self._thresholds, positions, -1), -1)

    def effective_sinr(self, sinr: tf.Tensor, past: Sequence[tf.Tensor] | None) -> tf.Tensor:
        """What each modem can count on, [..., modems], from SINRs [..., resources].

        One channel error holds for a whole codeword, so its SINR scatters around the expected one.
        ``past`` has the expected and the true SINRs of R earlier frames, [R, ..., resources]. With
        m and s the mean and the deviation of their log ratio, a new frame falls short by more than
        m + t·s·√(1 + 1/R) only as often as the target allows, where t is Student's quantile. A
        threshold already lies a reserve above the SINR at which half the codewords fail, and the
        two independent spreads add in power.
        """
        if past is None:
            return self._effective(sinr)
        expected, true = (tf.maximum(self._effective(x), _LEAST_SINR) for x in past)
        count = expected.shape[0]
        mean, variance = _moments(tf.math.log(expected / true), expected > _LEAST_SINR)
        width = (
            special.stdtrit(count - 1, 1 - self._bler_target) * ((count + 1) / (count - 1)) ** 0.5
        )
        spread = tf.sqrt(max(width, 0) ** 2 * variance + self._reserves**2)
        margin = mean + spread - self._reserves
        return self._effective(sinr) * tf.exp(-tf.nn.relu(margin))

    def _effective(self, sinr: tf.Tensor) -> tf.Tensor:
        """EESM's effective SINR for each modem."""
        exponents = -tf.cast(sinr, tf.float64)[..., None] / self._betas
        return self._betas * (np.log(sinr.shape[-1]) - tf.reduce_logsumexp(exponents, -2))

    def share_codewords(self, choice: tf.Tensor, effective: tf.Tensor) -> tf.Tensor:
        """``choice`` [..., 2K, M_D], lowered for partners who decode one common codeword.

        That has the faster of their two MCS. Known bits shorten its code for the other user, but
        its modulation stays. Of all limits on the faster MCS, the best for the pair is taken.
        """
        # Tensors get an axis for each limit: [..., 2K, M_D, limits], and then one for each modem.
        limited = tf.minimum(choice[..., None], tf.range(len(self._modems)))
        faster = tf.maximum(limited, of_partner(limited, -3))
        threshold_of_faster = tf.gather(self._thresholds, tf.maximum(faster, 0))
        gaps = tf.maximum(threshold_of_faster[..., None] / self._thresholds, 1.0)
        inside_faster = self.choose(effective[..., None, :] / gaps**_SHORTENING_LOSS)
        options = tf.minimum(limited, inside_faster)

        bits = tf.gather([0, *(modem.num_bits for modem in self._modems)], options + 1)
        best_limit = tf.argmax(tf.cast(bits + of_partner(bits, -3), tf.float64), -1, tf.int32)
        return tf.gather(options, best_limit, batch_dims=choice.shape.rank)

    def each(self, choice: tf.Tensor, method: Callable[..., Any], *streams: tf.Tensor) -> Any:
        """``method(modem, *streams)`` for each stream by its ``choice``, and zeros for none.

        Bits are padded with zeros to ``num_bits``.
        """
        flat = [tf.reshape(x, [-1, *x.shape[choice.shape.rank :]]) for x in streams]
        parts = [
            method(modem, *(tf.gather(x, rows) for x in flat))
            for modem, rows in zip(self._modems, self._rows(choice), strict=True)
        ]
        return tf.nest.map_structure(lambda *column: self._merge(choice, column), *parts)

    def _rows(self, choice: tf.Tensor) -> list[tf.Tensor]:
        """Each modem's streams, after a dummy: Sionna's codes cannot take an empty batch."""
        flat, dummy = tf.cast(tf.reshape(choice, [-1]), tf.float32), tf.zeros([1], tf.int64)
        return [tf.concat([dummy, tf.where(flat == i)[:, 0]], 0) for i in range(len(self._modems))]

    def _merge(self, choice: tf.Tensor, parts: Sequence[tf.Tensor]) -> tf.Tensor:
        rows = tf.concat([rows[1:] for rows in self._rows(choice)], 0)
        if parts[0].shape.rank == 2:
            width = max(part.shape[1] for part in parts)
            parts = [tf.pad(part, [[0, 0], [0, width - part.shape[1]]]) for part in parts]
        values = tf.concat([part[1:] for part in parts], 0)
        tail = values.shape[1:].as_list()
        merged = tf.math.unsorted_segment_sum(values, rows, tf.size(choice))
        shape = tf.concat([tf.shape(choice), tf.constant(tail, tf.int32)], 0)
        return tf.ensure_shape(tf.reshape(merged, shape), [*choice.shape, *tail])


def _moments(shortfall: tf.Tensor, is_on: tf.Tensor) -> tuple[tf.Tensor, tf.Tensor]:
    """The mean and the variance over earlier frames of a shortfall [R, batch, 2K, M_D, modems].

    A frame in which a stream was off, as when other pairs were selected, tells nothing of it. The
    streams of the same draw that were on stand in for it there.
    """
    on = tf.cast(is_on, tf.float64)
    count = tf.maximum(tf.reduce_sum(on, [0, 2, 3], keepdims=True), 1)

    def mean(x: tf.Tensor) -> tf.Tensor:
        of_draw = tf.reduce_sum(on * x, [0, 2, 3], keepdims=True) / count
        return tf.reduce_mean(tf.where(is_on, x, of_draw), 0)

    first = mean(shortfall)
    return first, tf.nn.relu(mean(tf.square(shortfall)) - tf.square(first))

"""The SINR that each modulation and coding scheme needs."""

from importlib import resources

import numpy as np
import tensorflow as tf
from numpy.typing import NDArray

from .modem import Modem

TABLE, _PDSCH = 2, 1  # 5G's table up to 256-QAM, and Sionna's category for it

# Sionna's curves end at 25 dB. Past that, BLER is taken to fall as slowly as in any of them.
_LAST_SINR_DB, _DB_PER_DECADE = 25.0, 2.0


def required_sinrs(modems: dict[int, Modem], bler_target: float) -> list[float]:
    """The linear SINR from which on each modem, keyed by its MCS index, meets the target."""
    from sionna.sys import PHYAbstraction  # only here, as it slows the import down

    table = resources.files("sionna.sys") / "bler_tables" / f"PDSCH_table{TABLE}.json"
    curves = PHYAbstraction(load_bler_tables_from=str(table))
    sinrs = tf.constant(10 ** (np.arange(-5, _LAST_SINR_DB + 0.05, 0.1) / 10), tf.float32)
    blers = (curves.get_bler(i, TABLE, _PDSCH, modem.k, sinrs) for i, modem in modems.items())
    return [_threshold(sinrs.numpy(), bler.numpy(), bler_target) for bler in blers]


def _threshold(sinrs: NDArray[np.float32], bler: NDArray[np.float32], target: float) -> float:
    """The SINR from which on a BLER curve stays under its target."""
    if bler[-1] > target:
        return float(sinrs[-1] * (bler[-1] / target) ** (_DB_PER_DECADE / 10))
    failing = np.flatnonzero(bler > target)
    return float(sinrs[failing[-1] + 1 if failing.size else 0])

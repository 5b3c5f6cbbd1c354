"""When each user's power arrives, and whether the taps and the cyclic prefix can hold it.

Every user is judged on its own, by shares of its own power, so that a strong user cannot hide what
a weak one loses. Users that ``pairs`` leaves out and paths without gain do not count.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import tensorflow as tf
from sionna.phy.ofdm import ResourceGrid

from .. import checks
from ..kernels.elementwise import abs2, double, one_if_zero
from ..kernels.runtime import require, warn_of
from .layout import pair_order

# Shares of one user's power.
_MOST_LOST = 1e-2  # outside the taps, on average over the batch
_NOTICEABLE = 1e-3  # outside the taps or turned into interference, in any one draw
_NEGLIGIBLE = 1e-4  # past the prefix in the frequency domain, on average over the batch

# Margins in samples. A path this close to the first or the last tap keeps 98 % of its pulse.
_BESIDE_A_TAP, _ROUNDING = 0.1, 1e-4

_PREFIX_FIX = (
    "The interference that this causes is not modelled: give the grid {}, or model it with "
    'domain="time".'
)


class DelayProfile(NamedTuple):
    """Each user's paths, [batch, 2K, paths], with the users in the order of the pairs.

    Where each pair of antennas has delays of its own, the paths of all of them stand side by side.
    """

    delays: tf.Tensor  # in samples of the grid
    power: tf.Tensor  # their sum is the user's mean gain
    grid: ResourceGrid

    @classmethod
    def of(
        cls, a: tf.Tensor, tau: tf.Tensor, grid: ResourceGrid, pairs: Sequence[Sequence[int]] | None
    ) -> "DelayProfile":
        """Make the profile of an uplink's or a downlink's paths from :func:`read_cir`."""
        power = double(tf.reduce_mean(abs2(tf.stop_gradient(a)), -1)) / (a.shape[2] * a.shape[4])
        power = tf.reduce_sum(power, [i for i in (2, 4) if tau.shape[i] == 1], keepdims=True)
        delays = double(tf.stop_gradient(tau)) * float(grid.bandwidth)
        users = 3 if a.shape[1] == 1 else 1

        def by_user(x: tf.Tensor) -> tf.Tensor:
            x = tf.experimental.numpy.moveaxis(x, users, 1)
            x = tf.reshape(x, [tf.shape(x)[0], a.shape[users], -1])
            return x if pairs is None else tf.gather(x, pair_order(pairs, a.shape[users]), axis=1)

        delays = tf.where(power > 0, delays, tf.zeros_like(delays))
        return cls(by_user(delays), by_user(power + tf.zeros_like(delays)), grid)

    @property
    def shares(self) -> tf.Tensor:
        """Each path's share of its user's power in that draw."""
        total = tf.reduce_sum(self.power, -1, keepdims=True)
        return self.power / one_if_zero(total)

    def aligned(self) -> "DelayProfile":
        """Apply a timing advance, which puts each user's first path at delay 0."""
        counted = tf.where(self.power > 0, self.delays, tf.reduce_max(self.delays))
        first = tf.reduce_min(counted, -1, keepdims=True)
        return self._replace(delays=tf.maximum(self.delays - first, 0))

    def require_within_taps(self, l_min: int, l_max: int, taps: tf.Tensor) -> tf.Tensor:
        """Return ``taps``, or raise if they miss much of a user's power over the whole batch."""
        for lost, where in self._outside_taps(l_min, l_max):
            message = f"Over {100 * _MOST_LOST:g} % of a user's power arrives {where}"
            taps = require(~tf.reduce_any(tf.reduce_mean(lost, 0) > _MOST_LOST), message, taps)
        return taps

    def warn_in_time_domain(self, l_min: int, l_max: int) -> None:
        """Warn of paths that the taps miss, and of users who are not aligned in time."""
        for lost, where in self._outside_taps(l_min, l_max):
            message = f"In some draws a user loses over {100 * _NOTICEABLE:g} % of its power, which"
            warn_of({f"{message} arrives {where}": tf.reduce_any(lost > _NOTICEABLE)})
        prefix = int(self.grid.cyclic_prefix_length)
        if prefix >= l_max - l_min:
            return
        as_given, aligned = (x._interference(l_min, l_max) for x in (self, self.aligned()))
        message = (
            "A user's first path has a delay that pushes its paths past the prefix of "
            f'cyclic_prefix_length={prefix}. domain="time" takes the delays as given, while the '
            "frequency domain takes each user as aligned in time. To model that timing advance "
            "here too, subtract each user's first delay from tau."
        )
        warn_of({message: tf.reduce_any(as_given - aligned > _NOTICEABLE)})

    def warn_in_frequency_domain(self) -> None:
        """Warn if a user's paths, counted from its first one, last longer than the prefix."""
        if self.grid.fft_size == 1:
            return
        prefix, aligned = int(self.grid.cyclic_prefix_length), self.aligned()
        late = aligned._share(aligned.delays > prefix + _ROUNDING)
        too_long = tf.reduce_any(tf.reduce_mean(late, 0) >= _NEGLIGIBLE)
        if not tf.executing_eagerly():
            message = f"A user's delays span more than the cyclic prefix of {prefix} samples. "
            warn_of({message + _PREFIX_FIX.format("a larger cyclic_prefix_length"): too_long})
        elif too_long:
            span, ns = aligned._longest_span(), 1e9 / self.grid.bandwidth
            checks.warn(
                f"A user's delays span {span * ns:.0f} ns, but the cyclic prefix only "
                f"{prefix * ns:.0f} ns. "
                + _PREFIX_FIX.format(f"cyclic_prefix_length >= {math.ceil(span - _ROUNDING)}")
            )

    def _share(self, paths: tf.Tensor) -> tf.Tensor:
        """Each user's share of power in the ``paths`` that this mask holds, [batch, 2K]."""
        return tf.reduce_sum(self.shares * tf.cast(paths, tf.float64), -1)

    def _outside_taps(self, l_min: int, l_max: int) -> list[tuple[tf.Tensor, str]]:
        """List the shares of power that come too late and too early, each with advice for users."""
        late = f"past tap l_max={l_max}: give a larger l_max, in TimeDomain or in your TimeChannel."
        early = (
            f"before tap l_min={l_min}: give a smaller l_min, or subtract each user's first delay "
            "from tau."
        )
        return [
            (self._share(self.delays > l_max + _BESIDE_A_TAP), late),
            (self._share(self.delays < l_min - _BESIDE_A_TAP), early),
        ]

    def _interference(self, l_min: int, l_max: int) -> tf.Tensor:
        """Estimate the share of each user's power that turns into interference.

        A tap that is d samples too late for the prefix loses about 2·d/N of its power.
        """
        lags = np.arange(l_min, l_max + 1.0)
        too_late = np.clip(lags - l_min - int(self.grid.cyclic_prefix_length), 0, None)
        weights = np.minimum(2 * too_late / self.grid.fft_size, 2)
        pulses = tf.square(tf.experimental.numpy.sinc(lags - self.delays[..., None]))
        return tf.reduce_sum(self.shares * tf.reduce_sum(pulses * weights, -1), -1)

    def _longest_span(self) -> float:
        """The delay by which all but a negligible share of each user's mean power has arrived."""
        spans = []
        for delays, shares in zip(
            *(tf.unstack(x, axis=1) for x in (self.delays, self.shares)), strict=True
        ):
            order = np.argsort(-np.ravel(delays))
            later = np.cumsum(np.ravel(shares)[order]) / len(shares)
            spans.append(np.ravel(delays)[order][later >= _NEGLIGIBLE].max(initial=0))
        return float(max(spans))

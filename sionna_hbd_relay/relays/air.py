"""What lies between the users' antennas and the relay's RF chains."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import tensorflow as tf

from ..designs.base import BaseDesign
from ..designs.front_end import Turn


class Air(ABC):
    """The true channels of one frame, with their noise and the relay's analog hardware."""

    @abstractmethod
    def to_relay(self, x: tf.Tensor, design: BaseDesign) -> tf.Tensor:
        """An uplink slot: the users' [..., 2K, N_U, S] → the RF chains' [..., M_R, S]."""

    @abstractmethod
    def to_users(self, z: tf.Tensor, design: BaseDesign) -> tf.Tensor:
        """A downlink slot: the RF chains' [..., M_R, S] → the users' [..., 2K, N_U, S]."""

    def forward(self, sent: Sequence[tf.Tensor], turns: Sequence[Turn]) -> tf.Tensor:
        """Uplink slots in which the users have ``sent`` this, and a downlink of the cores' sum."""
        z = sum(
            core @ self.to_relay(x, design) for x, (design, core) in zip(sent, turns, strict=True)
        )
        return self.to_users(z, turns[0].design)

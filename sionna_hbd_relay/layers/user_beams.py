"""The users' beams, in front of the relay's chain."""

from typing import Any

import tensorflow as tf

from .. import checks
from ..kernels import analog, user_beams
from ..kernels.elementwise import phase
from ..schemes import USER_BEAMS
from .stage import Stage, serializable


@serializable
class UserBeams(Stage):
    r"""Lets each user form L beams, so that a relay with few RF chains can serve large arrays.

    With the beams as the columns of V_k, the relay is designed as for users with L antennas:

    .. math::
        H_k \leftarrow H_k V_k.

    It then needs only 2·K·L RF chains and antennas, however many antennas the users have. Give the
    layer, or just its ``kind``, to a :class:`Relay` as ``user_beams``.

    Args:
        num_beams: The number of beams L, at most N_U.
        kind: "eigen" for H_k's L strongest right singular vectors, which takes an RF chain for each
            of the user's antennas. "phases" for their phases, and "dft" for the L columns v of a
            DFT matrix that give H_k·v the largest 1-norm; both take L chains and phase shifters.
        phase_bits: The resolution of the user's phase shifters, 1 to 16 bits, for "phases" only.
            None, the default, gives ideal shifters.
        precision: "single" or "double"; Sionna's ``config.precision`` by default.

    Input:
        h_user: [..., N_R, N_U], complex. One user's channel H_k.

    Output:
        v: [..., N_U, L], complex. The beams, each of unit norm. If they are not orthogonal, the
            relay's design makes them so, as the user's baseband would.

    >>> abs(UserBeams(1)([[0.0, 2.0], [1.0, 0.0], [0.0, 0.0]]).numpy())
    array([[0.],
           [1.]], dtype=float32)
    """

    _inputs = {"h_user": 2}

    def __init__(
        self,
        num_beams: int,
        kind: str = "eigen",
        phase_bits: int | None = None,
        *,
        precision: str | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(precision=precision, **kwargs)
        self.num_beams = checks.integer("num_beams", num_beams)
        self.kind = checks.choice("user_beams", kind, USER_BEAMS)
        if phase_bits is not None and kind != "phases":
            raise ValueError(f'phase_bits={phase_bits} is for kind="phases", not {kind!r}.')
        self.phase_bits = (
            None if phase_bits is None else checks.integer("phase_bits", phase_bits, 1, 16)
        )

    @property
    def is_analog(self) -> bool:
        """Whether phase shifters form the beams, which are then the same over a band."""
        return self.kind != "eigen"

    keeps_limits = is_analog

    def call(self, h_user: tf.Tensor, precision: str | None = None) -> tf.Tensor:
        size = h_user.shape[-1]
        checks.integer("num_beams", self.num_beams, 1, size)
        if self.kind == "dft":
            return self._round(user_beams.best_of_dft(h_user, self.num_beams), precision)
        v = user_beams.strongest_modes(h_user, self.num_beams)
        if self.kind == "phases":
            v = analog.quantize(phase(v, size**-0.5), self.phase_bits)
        return self._round(v, precision)

    def get_config(self) -> dict[str, Any]:
        settings = {"num_beams": self.num_beams, "kind": self.kind, "phase_bits": self.phase_bits}
        return {**super().get_config(), **settings}

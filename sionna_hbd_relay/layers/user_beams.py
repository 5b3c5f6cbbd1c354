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
    """Each user forms L beams V_k, and the relay is designed for the channels H_k·V_k.

    The relay then needs 2·K·L RF chains and antennas, however many antennas the users have.

    Args:
        num_beams: L.
        kind: "eigen" for H_k's L strongest right singular vectors, which takes an RF chain for each
            of the user's antennas. "phases" for their phases, and "dft" for the L columns v of a
            DFT matrix that give H_k·v the largest 1-norm; both take L chains and phase shifters.
        phase_bits: For "phases": round each to a multiple of 2π/2^phase_bits.
        precision: "single" or "double"; Sionna's ``config.precision`` by default.

    Input:
        h_user: [..., N_R, N_U], one user's channel.

    Output:
        v: [..., N_U, L], with columns of unit norm. The relay makes them orthogonal, as the user's
            baseband would.

    >>> abs(UserBeams(1)([[0.0, 2.0], [1.0, 0.0], [0.0, 0.0]]).numpy())
    array([[0.],
           [1.]], dtype=float32)
    """

    _inputs = {"h_user": 2}

    def __init__(
        self, num_beams: int, kind: str = "eigen", phase_bits: int | None = None, **kwargs: Any
    ) -> None:
        super().__init__(**kwargs)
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
        own = {"num_beams": self.num_beams, "kind": self.kind, "phase_bits": self.phase_bits}
        return {**super().get_config(), **own}

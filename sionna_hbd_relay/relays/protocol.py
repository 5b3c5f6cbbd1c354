"""What the relays of other protocols share."""

from typing import Any

import tensorflow as tf

from ..designs.band import current_band
from ..designs.design import Design
from ..kernels.runtime import no_autograph
from ..layers.subspace import SubspaceBeamformer
from .stages import Stages
from .two_way import TwoWayRelay


class OtherProtocol(TwoWayRelay):
    """The two-way relay's hardware and methods, around digital stages that are the protocol's."""

    _UNUSED: tuple[str, ...] = ("precoder", "amplifier", "whiten", "balance_pairs", "printed_alpha")

    def __init__(self, num_user_ant: int, num_streams: int | None = None, **options: Any) -> None:
        if given := [name for name in self._UNUSED if options.get(name)]:
            raise ValueError(f"{given[0]} has no effect on a {type(self).__name__}: leave it out.")
        options["beamformer"] = options.get("beamformer") or SubspaceBeamformer()
        super().__init__(num_user_ant, num_streams, **options)
        self.precoder = self.amplifier = None

    @no_autograph
    def design(
        self,
        h: Any,
        p_user: Any,
        p_relay: Any,
        no_relay: Any = 1.0,
        no_user: Any = None,
        *,
        err_var: Any = None,
        training: bool | None = None,
    ) -> Design:
        """As :meth:`TwoWayRelay.design`, but the design is of the protocol's own kind."""
        h, levels = self._read(h, p_user, p_relay, no_relay, no_user, err_var)
        return self._design(h, Stages(self, levels, current_band(h), training))

    def _design(self, h: tf.Tensor, stages: Stages) -> Design:
        raise NotImplementedError

    def design_from_matrix(self, *arguments: Any, **options: Any) -> Design:
        raise ValueError(f"A {type(self).__name__} has no single W: use a TwoWayRelay for yours.")

    def _parts_that_read_levels(self) -> list[str]:
        return [type(self).__name__]

    def get_config(self) -> dict[str, Any]:
        return {**super().get_config(), **dict.fromkeys(self._UNUSED)}

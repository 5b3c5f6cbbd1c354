"""What all phase-only beamformers share: extra RF chains and quantized phase shifters."""

from typing import Any

import tensorflow as tf

from .. import checks
from ..arguments.inputs import check_tall
from ..kernels import analog
from ..kernels.elementwise import double
from .stage import Stage


class AnalogBeamformer(Stage):
    """The base of the stages that map H [..., N_R, 2·K·N_U] to a phase-only F_r [..., M_R, N_R]."""

    _inputs = {"h": 2}
    keeps_limits = True

    def __init__(
        self,
        *,
        num_rf_chains: int | None = None,
        phase_bits: int | None = None,
        precision: str | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(precision=precision, **kwargs)
        self.num_rf_chains = (
            None if num_rf_chains is None else checks.integer("num_rf_chains", num_rf_chains)
        )
        self.phase_bits = (
            None if phase_bits is None else checks.integer("phase_bits", phase_bits, 1, 16)
        )

    def aim(self, h: tf.Tensor) -> tf.Tensor:
        """The columns [..., N_R, 2·K·N_U] whose phases the first RF chains take."""
        raise NotImplementedError

    def aim_at_served(self, h: tf.Tensor, served: tf.Tensor) -> tf.Tensor:
        """:meth:`aim` for a channel whose other columns are zero."""
        return self.aim(h)

    def call(
        self,
        h: tf.Tensor,
        band: tf.Tensor | None = None,
        precision: str | None = None,
        served: tf.Tensor | None = None,
        phase_bits: int | None = None,
        interference: tf.Tensor | None = None,
    ) -> tf.Tensor:
        """Compute F_r. The relay fills in the arguments after ``h`` where they apply.

        Args:
            h: [..., N_R, 2·K·N_U], the channel.
            band: What extra RF chains should capture, if that is not the column space of ``h``.
            precision: The precision of this call, if it is not the layer's.
            served: [..., columns], 0 for the last columns if they are empty, which frees a chain.
            phase_bits: A sweep's resolution, for a layer that has none of its own.
            interference: [..., N_R, J], the channel from outside sources in units of the relay's
                noise. Extra RF chains listen to them, so that the digital stages can null them.
        """
        bits = self.phase_bits or phase_bits
        check_tall("h", h, "N_R")
        num_chains = checks.rf_chains(self.num_rf_chains, *h.shape[-2:])
        h = self._round(h, precision)
        aim = self.aim(h) if served is None else self.aim_at_served(h, served)
        f_r = analog.quantize(analog.phases_of(aim), bits)
        if num_chains == h.shape[-1] and served is None:
            return f_r
        target = analog.subspace_basis(h) if band is None else double(band)
        if interference is not None:
            target = analog.with_interferers(target, interference)
        if served is not None:
            f_r = analog.refill(f_r, served, target, bits)
        return analog.add_chains(f_r, target, num_chains, bits)

    def get_config(self) -> dict[str, Any]:
        settings = {"num_rf_chains": self.num_rf_chains, "phase_bits": self.phase_bits}
        return {**super().get_config(), **settings}

"""What the blocks that stand in for a Sionna channel share."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from sionna.phy import Block
from sionna.phy.mimo import StreamManagement

from ... import checks
from ...arguments.inputs import TensorLike, as_matrices
from ...channels.csi import ImperfectCSI
from ...channels.source import Channels, Source
from ...designs.conditions import Conditions, times
from ...designs.interference import Interference, check_is_interference
from ...kernels import linalg
from ...kernels.elementwise import double, rsqrt, scale_matrices
from ...kernels.memory import naming_sizes
from ...kernels.runtime import no_autograph
from ...relays.base import Relay
from ..frame import Draws
from ..other_channels import InterferenceLike, OtherChannels, SquareLike
from ..relay_checks import check_for_block
from ..sequence import run_frame
from ..transceivers.symbols import SymbolTransceiver
from .axes import Axes, Pairs, partners_in, user_order
from .call import Call, in_pair_order, read_call_levels
from .held_design import Wrapped, pairs_of_held, read_held_design, warn_of_held_powers
from .input_power import InputPower, measure_input, root_after_whitening
from .least_squares import from_least_squares, warn_of_least_squares
from .result import Results


class ApplyRelay(Block):
    """Designs a relay, runs both phases, cancels each user's echo and whitens its noise."""

    def __init__(
        self,
        relay: Relay,
        p_user: TensorLike = 1.0,
        p_relay: TensorLike = 1.0,
        *,
        pairs: Sequence[Sequence[int]] | None = None,
        csi: ImperfectCSI | None = None,
        no_relay: TensorLike | None = None,
        interference: InterferenceLike | None = None,
        h_loop: SquareLike | None = None,
        h_users: SquareLike | None = None,
        estimate_kind: str = "lmmse",
        return_channel: bool = False,
        precision: str | None = None,
    ) -> None:
        checks.instance("relay", relay, Relay)
        checks.instance("csi", csi, ImperfectCSI, optional=True)
        checks.same_precision(precision, relay.precision)
        super().__init__(precision=relay.precision)
        self.relay, self.p_user, self.p_relay = relay, p_user, p_relay
        self.pairs, self.csi, self.return_channel = pairs, csi, return_channel
        self.no_relay, self._is_first_call = no_relay, True
        self.interference, self.h_loop, self.h_users = interference, h_loop, h_users
        self.estimate_kind = checks.choice("estimate_kind", estimate_kind, ("lmmse", "ls"))
        if not callable(interference):
            check_is_interference(interference)
        check_for_block(relay)

    @no_autograph
    def __call__(self, *inputs: Any, design: object = None, **options: Any) -> Any:
        held = {} if design is None else {"design": Wrapped(design)}
        return super().__call__(*inputs, **options, **held)

    @property
    def trainable_weights(self) -> list[keras.Variable]:
        """The variables of the relay's stages, for training through the block."""
        return list(self.relay.trainable_weights)

    def stream_management(
        self, num_users: int | None = None, num_streams: int | None = None
    ) -> StreamManagement:
        """Tell Sionna's equalizers and detectors that each user receives its partner's streams.

        Args:
            num_users: The number of users, 2K. It may be left out if the block has ``pairs`` or a
                resource grid.
            num_streams: Each user's number of streams. By default it is the resource grid's, or
                else the relay's. If a precoder in front of the block spreads layers over more
                ports, it is the number of layers.

        Returns:
            A ``StreamManagement``. Equalizers and detectors that use it give their outputs by
            sending user, like ``x``. ``LMMSEPostEqualizationSINR`` gives its by receiving user.
        """
        num_users = num_users or self._num_users()
        if num_users is None:
            raise ValueError("num_users is not known here: call stream_management(2 * num_pairs).")
        order = user_order(self.pairs, num_users, self._num_users())
        association = np.eye(num_users, dtype=int)[partners_in(order)]
        return StreamManagement(association, num_streams or self._num_streams())

    def _num_streams(self) -> int:
        return self.relay.num_streams

    def _num_users(self) -> int | None:
        return None if self.pairs is None else 2 * len(self.pairs)

    @abstractmethod
    def _axes_of(self, call: Call, pairs: Pairs) -> Axes:
        """Check the call's ``x``, and say how its tensors are laid out."""

    def _output(self, results: Results) -> Any:
        """What a plain call returns."""
        return (results.y(), results.h_eff()) if self.return_channel else results.y()

    @naming_sizes()
    def _run(self, call: Call) -> Results:
        """Run a frame for the call's symbols, which may have any power and covariance."""
        call.check(self.csi, self.estimate_kind)
        call = call.with_defaults(
            p_user=self.p_user,
            p_relay=self.p_relay,
            no_relay=self.no_relay,
            interference=self.interference,
            h_loop=self.h_loop,
            h_users=self.h_users,
        )
        axes = self._axes_of(call, self.pairs)
        if call.design is not None and (pairs := pairs_of_held(call.design, axes)) is not None:
            axes = self._axes_of(call, pairs)
        csi = self.csi if self.csi and call.design is None else ImperfectCSI()
        source, channels = self._draw_channels(call, axes, ageing=csi.correlation < 1)
        draws, no = self._read_draws(call, axes, channels)
        assumed = measure_input(axes.x, axes.is_data)
        draws, unmix = _for_white_symbols(draws, axes, assumed)
        if call.design is None:
            fix = "Lower no by as much, or raise p_user and p_relay."
            source.hint_at_path_loss(draws.conditions.p_user, fix)
        s = unmix @ double(axes.symbols(draws.channels))
        system = axes.system._replace(csi=csi, num_symbols=axes.x.shape[3])
        frame, received = run_frame(system, draws, SymbolTransceiver(s))
        return Results(frame, received, axes, assumed, unmix, no)

    def _draw_channels(self, call: Call, axes: Axes, ageing: bool) -> tuple[Source, Channels]:
        """A channel for each entry of x's batch. Only the first call examines it, to warn."""
        batch_size = axes.x.shape[0] or tf.shape(axes.x)[0]
        source = axes.source(call.h, is_one_phase=call.h_down is not None)
        source.examine, self._is_first_call = self._is_first_call, False
        channels = source(batch_size, source.moves() is not False, ageing)
        if call.h_down is None:
            return source, channels
        try:
            downlink = axes.source(call.h_down, is_one_phase=True)
            downlink.examine = False
            channels = channels.with_downlink(downlink(batch_size, downlink.moves() is not False))
            as_matrices("It", channels.down, self.cdtype)  # which refuses NaN
        except ValueError as error:
            raise ValueError(
                f"h_down must be a channel laid out like the first. {error}"
            ) from error
        return source, channels

    def _read_draws(self, call: Call, axes: Axes, channels: Channels) -> tuple[Draws, tf.Tensor]:
        """All that the caller gives by draw, in the frame's unit, and the users' noise as given."""
        each_draw = axes.x[:, :1, :1, 0, 0]
        levels, no = read_call_levels(call, each_draw, axes.order)
        draws, per_noise = Draws(channels, levels), 1 / tf.reduce_mean(no, -1)
        others = OtherChannels(channels, self.relay.num_user_ant, axes.named_pairs, axes.grid)
        if call.weights is not None:
            draws = draws._replace(
                weights=in_pair_order("weights", call.weights, each_draw, axes.order)
            )
        if call.scheduled is not None:
            draws = draws._replace(scheduled=axes.schedule(call.scheduled, channels))
        if call.h_hat is not None:
            draws = draws._replace(h_hat=others.estimate(call.h_hat))
        if call.err_var is not None:
            h_hat, err_var = draws.h_hat, others.error_variance(call.err_var, call.h_hat)
            if self.estimate_kind == "ls":
                h_hat, err_var = from_least_squares(h_hat, err_var)
            else:
                warn_of_least_squares(h_hat, err_var, channels.sounded)
            draws = draws._replace(h_hat=h_hat, conditions=levels._replace(err_var=err_var))
        if call.design is not None:
            design = read_held_design(call.design, axes.system, channels.sounded)
            design = design if call.interference is None else design.replace(interference=None)
            draws = draws._replace(design=design.in_other_unit(per_noise))
        found = Conditions(
            1.0, 1.0, **others.conditions(call.interference, call.h_loop, call.h_users)
        )
        sources = Interference(*(times(x, tf.sqrt(per_noise)) for x in found.interference))
        draws = draws._replace(watts=1 / per_noise).with_others(
            **found.with_interference(sources).channels
        )
        return draws, no


def _for_white_symbols(draws: Draws, axes: Axes, assumed: InputPower) -> tuple[Draws, tf.Tensor]:
    """Move the power of ``x`` into the users' levels, and its covariance into their precoders.

    Returns:
        Those draws, and the matrices that make white symbols of unit power from ``x``.
    """
    power, mixing, p_user = assumed.power[..., 0], assumed.root(), draws.conditions.p_user
    if axes.grid is not None:
        p_user, power = p_user[:, None, None], tf.transpose(assumed.power, [0, 2, 1])[:, None]
        mixing = mixing[:, None, None]
    unmix = linalg.invert(mixing)
    if draws.design is not None:  # which is for white streams of its own power, if they are sent
        warn_of_held_powers(draws.design, draws.conditions, assumed.power)
        mixing = root_after_whitening(mixing)
        mixing, unmix = scale_matrices(mixing, tf.sign(power)), linalg.solve(mixing, unmix)
    levels = draws.conditions._replace(p_user=p_user * power)
    return draws._replace(conditions=levels, stream_mixing=mixing), scale_matrices(
        unmix, rsqrt(power)
    )

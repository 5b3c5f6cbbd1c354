"""The wideband link."""

from collections.abc import Sequence

import numpy as np
from sionna.phy.mapping import Constellation
from sionna.phy.ofdm import ResourceGrid

from .. import checks
from ..arguments.inputs import TensorLike
from ..channels.csi import ImperfectCSI
from ..channels.ofdm_source import OFDMSource
from ..channels.source import ChannelLike
from ..channels.time_source import TimeDomain
from ..designs.band import Band
from ..relays.base import Relay
from .frame import System
from .link import Link
from .other_channels import InterferenceLike, SquareLike
from .relay_checks import check_is_linear
from .time_domain.choice import read_time_domain, source_on_grid
from .transceivers.adaptation import LinkAdaptation
from .transceivers.base import Transceiver
from .transceivers.layout import GridLayout
from .transceivers.modem import Modem
from .transceivers.pilots import Estimator, PilotTransceiver
from .users import LevelsByUser


class OFDMRelayLink(Link):
    r"""A whole link through a relay on a Sionna ``ResourceGrid``, for ``sim_ber`` and ``PlotBER``.

    It is :class:`RelayLink` on a band. Each phase lasts one resource grid, and one analog matrix
    serves all subcarriers. The noise power N0 is 1, and a user's power on each subcarrier is

    .. math::
        \frac{p_k}{N_0} = \frac{E_b}{N_0} \cdot \frac{r \cdot m \cdot M_D}{o},

    for the code rate r and m bits per symbol. The overhead o ≥ 1 charges the pilots and the cyclic
    prefix to the data, as Sionna's ``ebnodb2no`` does. The grid's pilots serve only the users'
    ``channel_estimator``; what the relay knows of the channel is set by ``csi``.

    Args:
        relay: Any :class:`Relay`, whose precision the link follows.
        resource_grid: A ``ResourceGrid`` with ``num_tx`` = 2K and ``num_streams_per_tx`` = M_D.
        channel: A Sionna channel model (UMi, UMa, RMa, CDL, TDL, ``CIRDataset``), its
            ``OFDMChannel``, ``TimeChannel`` or their generators, a response in Sionna's order,
            path gains and delays ``(a, tau)``, or a function from batch_size to either. A model
            is sampled at each OFDM symbol of both phases. A response that changes with time must
            likewise have 2·num_ofdm_symbols time steps, or in the time domain one for each sample.
            The relay is designed for the channel of the first symbol.
        num_bits_per_symbol, coderate: As for :class:`RelayLink`.
        pairs: Who talks to whom, as for :func:`ofdm_to_relay_channel`.
        group_size: As for :meth:`Relay.design_wideband`.
        normalize_channel: If True, each user has a mean channel gain of 1, not its path loss.
        channel_estimator: Let the users estimate their end-to-end channel from the grid's pilots:
            "nn", "lin" or "lin_time_avg" for least squares with that interpolation, or a Sionna
            channel estimator. The design is then smooth over the band. By default the users are
            told the end-to-end channel that the relay predicts. An estimator goes neither with
            ``link_adaptation`` nor with a relay that decodes.
        domain: "freq" multiplies each subcarrier by its channel matrix. "time", or a
            :class:`TimeDomain`, sends OFDM samples through the channel's taps, so that late paths
            and Doppler cause interference. It needs path gains and delays, or a channel model.
        user_gain_db, user_power_db: As for :class:`RelayLink`, in the order of ``pairs``. The gains
            come after ``normalize_channel``.
        weights, interference, h_loop, h_users: As for :class:`RelayLink`. The weights are in the
            order of ``pairs``, and the others may have Sionna's layout.
        csi, link_adaptation, relay_power_db, senders: As for :class:`RelayLink`.
        constellation, hard_out, precision: As for :class:`RelayLink`.

    Input:
        batch_size, ebno_db, training, weights, interference, h_loop, h_users: As for
            :class:`RelayLink`.

    Output:
        b, b_hat: [batch_size, 2K, M_D, k], by sending user. The k information bits of each stream
            on one grid, and the partners' decisions. :meth:`simulate` adds SE and goodput.
    """

    def __init__(
        self,
        relay: Relay,
        resource_grid: ResourceGrid,
        channel: ChannelLike,
        num_bits_per_symbol: int = 2,
        coderate: float | None = None,
        *,
        pairs: Sequence[Sequence[int]] | None = None,
        group_size: int = 1,
        normalize_channel: bool = False,
        channel_estimator: Estimator | None = None,
        domain: str | TimeDomain = "freq",
        csi: ImperfectCSI | None = None,
        link_adaptation: LinkAdaptation | None = None,
        relay_power_db: float = 0.0,
        user_gain_db: LevelsByUser | None = None,
        user_power_db: LevelsByUser | None = None,
        senders: str = "all",
        weights: TensorLike | None = None,
        interference: InterferenceLike | None = None,
        h_loop: SquareLike | None = None,
        h_users: SquareLike | None = None,
        constellation: Constellation | None = None,
        hard_out: bool = True,
        precision: str | None = None,
    ) -> None:
        super().__init__(locals())

    def _count_users(self) -> int:
        return int(self.resource_grid.num_tx)

    def _set_up_channel(self) -> tuple[OFDMSource, GridLayout, System]:
        grid, relay = self.resource_grid, self.relay
        if isinstance(self.channel, ResourceGrid):
            raise ValueError("resource_grid and channel are swapped: give the grid first.")
        checks.instance("resource_grid", grid, ResourceGrid)
        if grid.num_tx % 2 or grid.num_streams_per_tx != relay.num_streams:
            raise ValueError(
                f"resource_grid has num_tx={grid.num_tx} and num_streams_per_tx="
                f"{grid.num_streams_per_tx}: give it num_tx = 2·K, an even number, and the relay's "
                f"num_streams={relay.num_streams}."
            )
        if grid.precision != self.precision:
            raise ValueError(
                f"resource_grid has precision={grid.precision!r}: give it the relay's, "
                f"{self.precision!r}."
            )
        _warn_of_strong_pilots(grid)
        time_domain = read_time_domain(self.domain, grid, relay)
        source = source_on_grid(
            self.channel, grid, relay, time_domain, self.pairs, self.normalize_channel
        )
        smooth = self.channel_estimator is not None
        band = Band.on_grid(grid.fft_size, grid.effective_subcarrier_ind, self.group_size, smooth)
        system = System(relay, band, grid=grid, time_domain=time_domain)
        return source, GridLayout(grid), system._replace(num_symbols=int(grid.num_ofdm_symbols))

    def _make_transceiver(self) -> Transceiver:
        if self.channel_estimator is None:
            return super()._make_transceiver()
        if not isinstance(self._modem, Modem):
            raise ValueError(
                "link_adaptation cannot foresee a channel_estimator's errors: give one of them."
            )
        assert isinstance(self._layout, GridLayout)
        transceiver = PilotTransceiver(self._layout, self._modem, self.channel_estimator)
        check_is_linear(self.relay)
        return transceiver


def _warn_of_strong_pilots(grid: ResourceGrid) -> None:
    """A link designs for symbols of unit power, so stronger pilots break both power limits."""
    pilots = np.asarray(grid.pilot_pattern.pilots)
    if pilots.size and (power := np.mean(np.abs(pilots) ** 2, (1, 2)).max()) > 1.01:
        checks.warn(
            f"The resource_grid's pilots have a mean power of {power:.3g}, so the users and the "
            "relay exceed their power limits: give the PilotPattern normalize=True, or use "
            "ApplyOFDMRelay, which allows for boosted symbols."
        )

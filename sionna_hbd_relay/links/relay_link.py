"""The narrowband link."""

from sionna.phy.channel import GenerateFlatFadingChannel, SpatialCorrelation
from sionna.phy.mapping import Constellation

from .. import checks
from ..arguments.inputs import TensorLike
from ..channels.csi import ImperfectCSI
from ..channels.flat_source import FlatSource
from ..channels.source import ChannelLike
from ..relays.base import Relay
from .frame import System
from .link import Link
from .other_channels import InterferenceLike, SquareLike
from .transceivers.adaptation import LinkAdaptation
from .transceivers.layout import SymbolLayout
from .users import LevelsByUser


class RelayLink(Link):
    r"""A whole link through a relay on flat fading, for Sionna's ``sim_ber`` and ``PlotBER``.

    Each call draws channels and bits, designs the relay, and sends the coded and modulated bits
    through all its slots to the partners' decoders. The noise power N0 is 1 at every antenna, and
    Eb/N0 is the sender's. With the code rate r and m bits per symbol, a user's power is

    .. math::
        \frac{p_k}{N_0} = \frac{E_b}{N_0} \cdot r \cdot m \cdot M_D.

    The relay's energy is not counted in Eb. Each argument is an attribute too, and assigning to one
    sets the link up again.

    Args:
        relay: Any :class:`Relay`, whose precision the link follows.
        num_pairs: The number of pairs K.
        num_relay_ant: The number of the relay's antennas N_R.
        num_bits_per_symbol: 1 for BPSK; 2, 4, ... 10 for QAM.
        coderate: The rate of Sionna's 5G LDPC code; None, the default, for no code. Each stream has
            its own codeword, or several if it is too long for one.
        num_symbols: The number of symbols of each stream that share one channel draw.
        spatial_corr: A Sionna ``SpatialCorrelation`` for the [N_R, 2·K·N_U] Rayleigh channel.
        channel: Replaces Rayleigh fading: a function from batch_size to [batch_size, N_R,
            2·K·N_U], such an array, one matrix to repeat, Sionna's ``FlatFadingChannel``, or a
            :class:`SalehValenzuela`.
        csi: An :class:`ImperfectCSI`; by default the relay knows the channel exactly.
        link_adaptation: A :class:`LinkAdaptation`, in place of a fixed modulation and code.
        relay_power_db: The relay's power over a user's, P_R/p_k, in dB; 0 by default.
        user_gain_db: A gain in dB on each user's channel, in both phases: 2K numbers, with the
            two of a pair side by side.
        user_power_db: Each user's power in dB above the one that the SNR or Eb/N0 gives, as 2K
            numbers. The relay's power does not follow it.
        senders: "all", or "even" for a plain relay from sources to destinations. The odd users
            then send only pilots, and the bits of the output are those of the K even users.
        weights: [2K] or [batch_size, 2K], by receiving user, for the relay's search or selection.
        interference: An :class:`Interference` from outside sources, in units of the noise, or a
            function from batch_size to one. It does not follow the SNR.
        h_loop, h_users: For a full-duplex relay, as for :meth:`Relay.design`, or functions from
            batch_size to them, such as Sionna's ``GenerateFlatFadingChannel``.
        constellation: A Sionna ``Constellation`` of unit mean power, in place of QAM.
        hard_out: True, the default, for bits in ``b_hat``, and False for LLRs.
        precision: If given, it must be the relay's.

    Input:
        batch_size: The number of channel draws.
        ebno_db: Eb/N0 in dB, a scalar or [batch_size].
        training: Keras's flag, which is passed on to the relay's stages.
        weights, interference, h_loop, h_users: By keyword. They replace the link's in this call.

    Output:
        b: [batch_size, 2K, M_D, k], by sending user. The k information bits of each stream.
        b_hat: Shaped like ``b``. The partners' decisions. :meth:`simulate` adds SE and goodput.

    >>> from sionna_hbd_relay import TwoWayRelay
    >>> b, b_hat = RelayLink(TwoWayRelay(2, num_streams=1), 4, 64)(10, 5.0)
    >>> b_hat.shape
    TensorShape([10, 8, 1, 200])
    """

    def __init__(
        self,
        relay: Relay,
        num_pairs: int,
        num_relay_ant: int,
        num_bits_per_symbol: int = 2,
        coderate: float | None = None,
        num_symbols: int = 100,
        *,
        spatial_corr: SpatialCorrelation | None = None,
        channel: ChannelLike | None = None,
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
        return 2 * int(self.num_pairs)

    def _set_up_channel(self) -> tuple[FlatSource, SymbolLayout, System]:
        n, num_pairs = self.relay.num_user_ant, checks.integer("num_pairs", self.num_pairs)
        shape = [checks.integer("num_relay_ant", self.num_relay_ant), 2 * num_pairs * n]
        self.relay.count_rf_chains(self.num_relay_ant, num_pairs)
        channel = self.channel
        if channel is None:
            if not (self.spatial_corr is None or callable(self.spatial_corr)):
                raise ValueError(
                    f"spatial_corr is a {type(self.spatial_corr).__name__}: give a Sionna "
                    "SpatialCorrelation, such as KroneckerModel(r_rx=matrix)."
                )
            channel = GenerateFlatFadingChannel(*shape[::-1], self.spatial_corr, self.precision)
        elif self.spatial_corr is not None:
            raise ValueError("spatial_corr shapes the default channel: with channel, leave it out.")
        source = FlatSource(channel, shape, n, self.precision)
        return (
            source,
            SymbolLayout(self.num_symbols),
            System(self.relay, num_symbols=self.num_symbols),
        )

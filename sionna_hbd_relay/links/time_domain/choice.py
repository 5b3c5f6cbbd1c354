"""A link's or a block's choice between the frequency and the time domain."""

from collections.abc import Sequence

from sionna.phy.ofdm import ResourceGrid

from ...channels.ofdm_source import OFDMSource
from ...channels.source import ChannelLike
from ...channels.time_source import TimeDomain, TimeSource, read_domain
from ...relays.base import Relay
from ...relays.own_code import RECEIVING_STEPS, SENDING_STEPS, describe, own_steps


def read_time_domain(
    domain: str | TimeDomain, grid: ResourceGrid | None, relay: Relay
) -> TimeDomain | None:
    """The checked argument ``domain``, which is None for the frequency domain."""
    time_domain = read_domain(domain)
    if time_domain is None:
        return None
    if grid is None:
        raise ValueError('domain="time" needs the prefix and the bandwidth: give resource_grid.')
    if relay.is_full_duplex:
        raise ValueError(
            'domain="time" has no model of the loop of a relay with duplex="full": use '
            'domain="freq".'
        )
    if skipped := own_steps(relay, (*SENDING_STEPS, *RECEIVING_STEPS)):
        raise ValueError(
            f'{describe(relay, skipped)}, which domain="time" does not run: give that as the '
            "relay's adc or power_amplifier, or as a block of TimeDomain."
        )
    return time_domain


def source_on_grid(
    channel: ChannelLike,
    grid: ResourceGrid,
    relay: Relay,
    time_domain: TimeDomain | None,
    pairs: Sequence[Sequence[int]] | None = None,
    normalize: bool = False,
) -> OFDMSource:
    """What draws the ``channel`` as matrices by subcarrier, and in the time domain as taps too."""
    arguments = channel, grid, relay.num_user_ant, pairs, normalize, relay.precision
    return OFDMSource(*arguments) if time_domain is None else TimeSource(*arguments, time_domain)

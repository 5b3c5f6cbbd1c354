"""PUSCH through the relay: BLER at 25 dB, the SNR lost to LS estimation, and the cost in SE."""

import numpy as np
import tensorflow as tf
from sionna.phy import channel, config, nr
from sionna.phy.channel.tr38901 import CDL, TDL, AntennaArray
from sionna.phy.utils import compute_bler

import sionna_hbd_relay as hbd

BLOCKS = 128
RELAY = hbd.TwoWayRelay.from_scheme("aligned", 2, power_allocation="equal")


def transmitter(ports):
    configs = [nr.PUSCHConfig(num_layers=2, num_antenna_ports=2) for _ in ports]
    for pusch, port in zip(configs, ports, strict=True):
        pusch.carrier.subcarrier_spacing, pusch.tb.mcs_index = 30, 14
        pusch.dmrs.length, pusch.dmrs.dmrs_port_set = 2, [port, port + 1]
    return nr.PUSCHTransmitter(configs)


def response(name, num_ant, num_users, grid):
    if name.startswith("TDL"):
        model = TDL(name[-1], 300e-9, 3.5e9, num_rx_ant=num_ant, num_tx_ant=2)
    else:
        arrays = [AntennaArray(1, n // 2, "dual", "cross", "omni", 3.5e9) for n in (2, num_ant)]
        model = CDL(name[-1], 300e-9, 3.5e9, *arrays, "uplink")
    cir = hbd.IndependentUsers(model, num_users)(BLOCKS // num_users, 1, 1.0)
    frequencies = channel.subcarrier_frequencies(grid.fft_size, grid.subcarrier_spacing)
    return channel.cir_to_ofdm_channel(frequencies, *cir, normalize=True)


def bler_function(send, through, estimator, streams=None):
    """BLER as a function of the channel and the SNR in dB."""
    receive = nr.PUSCHReceiver(send, estimator, stream_management=streams)

    @tf.function
    def bler(h_freq, snr_db):
        no = 10 ** (-snr_db / 10)
        x, b = send(BLOCKS // send.resource_grid.num_tx)
        y, h = through(x, h_freq, no)
        return compute_bler(b, receive(y, no, h) if estimator else receive(y, no))

    return bler


def threshold(bler, h_freq):
    """The SNR at which half the blocks fail, to 0.2 dB."""
    low, high = 3.0, 19.0
    while high - low > 0.3:
        middle = (low + high) / 2
        low, high = (middle, high) if bler(h_freq, tf.constant(middle)) > 0.5 else (low, middle)
    return (low + high) / 2


def direct(x, h_freq, no):
    return channel.ApplyOFDMChannel()(x, h_freq, no), tf.repeat(h_freq, 14, -2)


def one_link_each(x, h_freq, no):
    """All users on the same ports, as entries of the batch: each hears only its partner."""
    y, _ = apply(tf.reshape(x, [-1, 4, *x.shape[2:]]), h_freq, no)
    return tf.reshape(tf.gather(y, [1, 0, 3, 2], axis=1), [-1, 1, *y.shape[2:]]), None


config.seed = 1
one, four = transmitter([0]), transmitter([0, 2, 4, 6])
apply = hbd.ApplyOFDMRelay(RELAY, return_channel=True)
streams = apply.stream_management(4)
relayed = [bler_function(four, apply, estimator, streams) for estimator in ("perfect", None)]
relayed.append(bler_function(one, one_link_each, None))
plain = [bler_function(one, direct, estimator) for estimator in ("perfect", None)]
for name in ("TDL-A", "TDL-C", "CDL-C"):
    h_freq, h_direct = (
        response(name, 32, 4, four.resource_grid),
        response(name, 2, 1, one.resource_grid),
    )
    perfect, own_ports, same_ports = (threshold(bler, h_freq) for bler in relayed)
    h = hbd.ofdm_to_relay_channel(h_freq)
    designs = (RELAY.design_wideband(h, 316.0, 316.0, smooth=x) for x in (True, False))
    smooth, rough = (np.mean(hbd.spectral_efficiency(h, design)) for design in designs)
    print(
        f"{name}: BLER at 25 dB {relayed[1](h_freq, tf.constant(25.0)):.3f}; LS loses "
        f"{own_ports - perfect:.1f} dB on 8 ports, {same_ports - perfect:.1f} dB on 2, and "
        f"{threshold(plain[1], h_direct) - threshold(plain[0], h_direct):.1f} dB on a direct link; "
        f"smoothing costs {1 - smooth / rough:.1%} of SE",
        flush=True,
    )

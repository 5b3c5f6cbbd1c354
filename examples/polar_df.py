"""Decode-and-forward with a code of your own: Sionna's 5G polar code between the two hops."""

import tensorflow as tf
from sionna.phy import config
from sionna.phy.channel import GenerateFlatFadingChannel
from sionna.phy.fec.polar import Polar5GDecoder, Polar5GEncoder
from sionna.phy.mapping import BinarySource, Demapper, Mapper
from sionna.phy.utils import compute_bler

import sionna_hbd_relay as hbd

SNRS_DB = [-14.0, -12.0, -10.0, -8.0, -6.0]
BATCH_SIZE = 100

config.seed = 1
encoder = Polar5GEncoder(k=32, n=128)
decoder, mapper, demapper = Polar5GDecoder(encoder), Mapper("qam", 2), Demapper("app", "qam", 2)
relay = hbd.TwoWayRelay.from_scheme("df", num_user_ant=2, num_streams=1, num_steps=0)
h, bler = GenerateFlatFadingChannel(8, 32)(BATCH_SIZE), {}

for snr_db in SNRS_DB:
    design = relay.design(h, p_user=10 ** (snr_db / 10), p_relay=4 * 10 ** (snr_db / 10))
    b = BinarySource()([BATCH_SIZE, 4, 1, 32])  # by user and stream

    at_relay = decoder(demapper(*relay.uplink(mapper(encoder(b)), h, design)))
    xor = tf.abs(at_relay[:, 0::2] - at_relay[:, 1::2])  # by pair
    at_users = decoder(demapper(*relay.downlink(mapper(encoder(xor)), h, design)))
    from_partner = tf.abs(at_users - b)

    bler[snr_db] = float(compute_bler(tf.gather(b, [1, 0, 3, 2], axis=1), from_partner))
    print(f"{snr_db:5} dB: BLER {bler[snr_db]:.3f}")

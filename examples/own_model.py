"""How much clipping can the relay's amplifiers bear? The relay inside your own Sionna model."""

import tensorflow as tf
from sionna.phy import Block, config
from sionna.phy.channel import GenerateFlatFadingChannel
from sionna.phy.mapping import BinarySource, Demapper, Mapper
from sionna.phy.utils import compute_ber

import sionna_hbd_relay as hbd

POWER = 30.0


class ClippingRelayModel(Block):
    def __init__(self):
        super().__init__()
        self.relay = hbd.TwoWayRelay.from_scheme("aligned", 2, power_allocation="equal")
        self.channel = GenerateFlatFadingChannel(16, 64)
        self.source, self.mapper = BinarySource(), Mapper("qam", 4)
        self.demapper = Demapper("app", "qam", 4, hard_out=True)

    def call(self, batch_size, backoff_db):
        relay, h = self.relay, self.channel(batch_size)
        design = relay.design(h, p_user=POWER, p_relay=POWER)
        b = self.source([batch_size, 8, 2, 400])
        s = self.mapper(b)

        y_relay = relay.multiple_access(relay.precode(s, design), h, design)
        x_relay = relay.amplify(y_relay, design)
        limit = (POWER / 64 * 10 ** (backoff_db / 10)) ** 0.5  # of each antenna's amplitude
        x_relay *= tf.cast(tf.minimum(1.0, limit / tf.abs(x_relay)), x_relay.dtype)
        s_hat, no_eff = relay.decode(relay.broadcast(x_relay, h, design), s, design)
        return b, self.demapper(s_hat, no_eff)


config.seed = 1
model = ClippingRelayModel()
ber = {backoff: float(compute_ber(*model(100, backoff))) for backoff in (0.0, 3.0, 6.0, 9.0)}
for backoff, value in ber.items():
    print(f"back-off {backoff:g} dB: BER {value:.1e}")

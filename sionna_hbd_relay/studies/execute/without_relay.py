"""The values of a sweep's schemes that have no relay: the bound, and the two baselines."""

from typing import Any

import tensorflow as tf

from ...designs.conditions import Conditions
from ...metrics.bound import cut_set_bound
from ...schemes import WITHOUT_RELAY
from ...search.no_relay import direct_spectral_efficiency, ris_spectral_efficiency
from ...settings import BOUND, Point


def values_without_relay(
    p: Point, h: tf.Tensor, given: Conditions, precision: str
) -> dict[str, tf.Tensor]:
    """By draw, for a channel [..., N_R, 2·K·N_U] that on a band has two more batch axes."""
    is_wide, n = p["num_subcarriers"] > 1, p["num_user_ant"]
    options: dict[str, Any] = {name: p[name] for name in WITHOUT_RELAY[p["scheme"]]}
    options |= {"wideband": is_wide, "precision": precision}
    if p["scheme"] == BOUND:
        levels = given.sent_by(p["senders"], 2 * p["num_pairs"])
        bound = cut_set_bound(h, n, levels.p_user, levels.p_relay, **options)
        return {"se": bound[..., 0] if is_wide else bound}
    options["senders"] = p["senders"]
    h_users: tf.Tensor = given.h_users
    if p["scheme"] == "direct":  # whose channel is flat, so that one subcarrier stands for all
        se = direct_spectral_efficiency(
            h_users[:, :, :1] if is_wide else h_users, n, given.p_user, **options
        )
    else:  # The powers have the path loss once, and a reflected path has it twice.
        h *= 10 ** (-(p["path_loss_db"] or 0) / 40)
        se = ris_spectral_efficiency(h, h_users, n, given.p_user, **options)
    return {"se_user": tf.reduce_mean(se, [1, 2]) if is_wide else se}

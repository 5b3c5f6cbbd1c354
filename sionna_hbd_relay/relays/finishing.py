"""From a linear protocol's digital cores to its design."""

from typing import Any

import numpy as np
import tensorflow as tf

from ..designs.amplifying import Design, MultiSlotDesign
from ..designs.slots import by_user, participants_of
from ..kernels.elementwise import scale_matrices
from .algorithm_one import algorithm_one
from .task import DesignTask


def with_gain_and_filters(
    relay: Any, task: DesignTask, cores: list[tf.Tensor], printed_alpha: bool = False
) -> tuple[Design, tf.Tensor]:
    """Run Algorithm 1 for each downlink slot, on checked cores by subcarrier.

    Returns:
        The design, which is guaranteed to keep the task's limits, and the gain α of the last
        downlink slot.
    """
    plan = participants_of(relay.slots, task.conditions.p_user.shape[-1])
    scaled, precoders, decoders = [], [], []
    for senders, _ in plan:
        carried, cores = cores[: len(senders)], cores[len(senders) :]
        alpha, d, q = algorithm_one(
            task.chains, carried, senders, task.stages, relay.user_filter, printed_alpha
        )
        scaled += [scale_matrices(core, alpha) for core in carried]
        precoders.append(d)
        decoders.append(q)
    d = tf.cast(by_user([np.any(x.senders, 0) for x in plan], precoders), relay.cdtype)
    q = tf.cast(by_user([x.listeners for x in plan], decoders), relay.cdtype)
    rest: dict[str, Any] = {"band": task.band, "slots": tuple(relay.slots)}
    rest.update(task.conditions.fields(relay.rdtype))
    if len(scaled) == 1:
        design = Design(task.f_r, scaled[0], d, q, task.h, **rest)
    else:
        design = MultiSlotDesign(task.f_r, tf.stack(scaled, -3), d, q, task.h, **rest)
    return design.guaranteed(task), alpha

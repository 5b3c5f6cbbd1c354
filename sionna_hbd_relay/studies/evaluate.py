"""Computing one chunk."""

import functools
import json
from collections.abc import Callable
from typing import Any

import numpy as np
import tensorflow as tf
from sionna.phy import config

from ..channels.csi import ImperfectCSI
from ..channels.models import draw_channels, resource_grid
from ..channels.source import Channels
from ..links.exchange import Exchange
from ..links.framing import Framing, GridFraming
from ..links.history import prepare_with_history
from ..links.modem import Modem
from ..relay.bound import cut_set_bound
from ..relay.design import Design
from ..relay.stages import stages_that_read_levels
from ..relay.two_way_relay import TwoWayRelay
from ..results.statistics import Moments, Tally
from ..settings import BOUND, Point, system_of
from .task import Task

_RELAY_OPTIONS = ["num_streams", "power_allocation", "num_rf_chains", "phase_bits", "beta"]
_RELAY_OPTIONS += ["objective", "num_steps"]

# Tracing takes seconds, which many calls pay back, or one with a long loop of small ops.
_USES_WORTH_A_GRAPH = 12

Values = dict[str, tf.Tensor]  # each quantity, by draw

# From the channels and each point's (p_k, P_R) to each point's values.
Measure = Callable[[Any, list[tuple[tf.Tensor, tf.Tensor]]], list[Values]]


def evaluate(task: Task) -> list[Tally]:
    """Run a task, and leave Sionna's random generator as it was."""
    point, state = task.points[0], config.tf_rng.state.numpy()
    system = json.dumps(system_of(point))
    levels = [
        tuple(
            tf.constant(10 ** (db / 10), tf.float64)
            for db in (p["snr_db"], p["snr_db"] + p["relay_power_db"])
        )
        for p in task.points
    ]
    try:
        measure = _measure(system, task.precision, task.num_uses >= _USES_WORTH_A_GRAPH)
        config.tf_rng.reset_from_seed(task.channel_seed)
        h = draw_channels(point, task.size, task.precision, task.channels)
        config.tf_rng.reset_from_seed(task.signal_seed)
        results = measure(h, levels)
    finally:
        config.tf_rng.reset(state)
    if not all(np.isfinite(x).all() for result in results for x in result.values()):
        raise ValueError(f"SE is not finite at {point}: check the powers and the channel's units.")
    return [{name: Moments.of(x) for name, x in result.items()} for result in results]


@functools.lru_cache(maxsize=4)
def _measure(system: str, precision: str, often: bool) -> Measure:
    """Cached, so that the chunks and SNRs of one system share its graph."""
    p = json.loads(system)
    if p["scheme"] == BOUND:
        return _each_level(functools.partial(_bound, p["num_user_ant"], precision), True)
    options = {name: p[name] for name in _RELAY_OPTIONS if p[name] is not None}
    relay = TwoWayRelay.from_scheme(p["scheme"], p["num_user_ant"], **options, precision=precision)
    csi = ImperfectCSI(p["error_variance"], p["pilot_repetitions"], p["time_correlation"])
    graph = often or relay.optimizer is not None or p.get("coderate") is not None
    if "num_symbols" in p:
        return _each_level(functools.partial(_bit_errors, _exchange(p, relay, csi)), graph)

    design: Callable[..., Design] = relay.design
    if p["num_subcarriers"] > 1:
        design = functools.partial(relay.design_wideband, group_size=p["group_size"])

    def rates(design: Any, h: Channels, snr: Any, relay_snr: Any) -> tuple[Design, Values]:
        slot, _ = prepare_with_history(design, h, relay.num_user_ant, snr, relay_snr, csi)
        return slot.design, _rates(slot.spectral_efficiency())

    if relay.optimizer is not None or csi != ImperfectCSI() or stages_that_read_levels(relay):
        return _each_level(lambda *inputs: rates(design, *inputs)[1], graph)

    def adapted(old: Design, *level: tf.Tensor) -> Values:
        return rates(lambda _, *powers: relay.adapt(old, *powers), Channels(*[old.h] * 3), *level)[
            1
        ]

    first = _compiled(functools.partial(rates, design), graph)
    others = _each_level(adapted, graph)

    def reusing_stages(h: Channels, levels: list[Any]) -> list[Values]:
        made, values = first(h, *levels[0])
        return [values, *others(made, levels[1:])]

    return reusing_stages


def _compiled(function: Callable[..., Any], graph: bool) -> Any:
    return tf.function(function, autograph=False) if graph else function


def _each_level(function: Callable[..., Values], graph: bool) -> Measure:
    run = _compiled(function, graph)
    return lambda h, levels: [run(h, *level) for level in levels]


def _rates(se: tf.Tensor) -> Values:
    return {"se": tf.reduce_sum(se, -1), "se_min_user": tf.reduce_min(se, -1)}


def _bound(n: int, precision: str, h: Channels, snr: Any, relay_snr: Any) -> Values:
    bound = cut_set_bound(h.sounded, n, snr, relay_snr, precision=precision)
    return {"se": tf.reduce_mean(bound, list(range(1, bound.shape.rank)))}


def _exchange(p: Point, relay: TwoWayRelay, csi: ImperfectCSI) -> Exchange:
    framing = Framing(p["num_symbols"])
    if p["num_subcarriers"] > 1:
        grid = resource_grid(p, p["num_symbols"] // p["num_subcarriers"], relay.precision)
        framing = GridFraming(grid, p["group_size"])
    code = p["num_symbols"], p["num_bits_per_symbol"], p["coderate"]
    return Exchange(relay, framing, Modem(*code, True, relay.precision), csi)


def _bit_errors(exchange: Exchange, h: Channels, snr: Any, relay_snr: Any) -> Values:
    result = exchange.run(h, snr, relay_snr)
    wrong = tf.cast(result.b != result.b_hat, tf.float64)
    return {
        **_rates(result.se),
        "bit_errors": tf.reduce_sum(wrong, [1, 2, 3]),
        "num_bits": tf.reduce_sum(tf.cast(result.num_bits, tf.float64), [1, 2]),
        "bler": tf.reduce_mean(tf.reduce_max(wrong, -1), [1, 2]),
        "goodput": tf.reduce_sum(result.goodput, -1),
    }

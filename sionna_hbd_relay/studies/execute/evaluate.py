"""Computing the values of one task in TensorFlow."""

import functools
import json
from typing import Any

import numpy as np
import tensorflow as tf
from sionna.phy import config
from sionna.phy.utils import expand_to_rank

from ... import checks
from ...arguments.batch_axes import spread_matrices
from ...channels.csi import ImperfectCSI
from ...channels.models import csi_of, draw_channels, resource_grid
from ...channels.source import Channels
from ...channels.surroundings import draw_surroundings
from ...designs.band import Band
from ...designs.conditions import read_conditions
from ...kernels.devices import graph_by_device
from ...kernels.elementwise import double, scale
from ...links.frame import Draws, Frame, System
from ...links.performance import Performance
from ...links.relay_checks import check_for_link
from ...links.sequence import run_frame
from ...links.transceivers.base import Transceiver
from ...links.transceivers.layout import GridLayout, SymbolLayout
from ...links.transceivers.modem import Modem
from ...links.transceivers.network_coded import bit_transceiver
from ...links.transceivers.result import LinkResult
from ...links.users import Users
from ...metrics.energy import consumption
from ...metrics.limits import what_formulas_miss
from ...names import receivers
from ...relays.base import Relay
from ...relays.limits import warn_of_extra_chains
from ...results.columns import power_model_of, watts_per_unit
from ...results.statistics import CONSUMPTION
from ...schemes import has_no_relay
from ...seeding import seeded_by_chunk
from ...settings import (
    BOUND,
    CHANNEL,
    CHANNEL_DETAILS,
    RELAY_OPTIONS,
    Feeds,
    Point,
    seeks_energy,
    sends_bits,
    system_of,
    uses_h,
    values_for,
)
from ..plan.grid import effective_snrs_db
from .batches import in_batches
from .packing import unpack
from .task import Task, ValuesByDraw
from .without_relay import values_without_relay

Tensors = dict[str, tf.Tensor]


def evaluate(task: Task) -> list[ValuesByDraw]:
    """Run a task, and leave Sionna's random generator as it was."""
    return in_batches(_run, task)


def _run(task: Task) -> list[ValuesByDraw]:
    """Compute all of a task's draws in one batch, and return the values of each of its points."""
    point, state = task.points[0], config.tf_rng.state.numpy()
    snrs = 10 ** (np.array([effective_snrs_db(p) for p in task.points]) / 10)
    try:
        if task.relay is None:
            system = _built_in(json.dumps(system_of(point)), task.precision)
        else:
            system = _Evaluator(point, task.precision, unpack(task.relay))
        surroundings = draw_surroundings(point, task.seed, task.draws)
        others = {name: tf.constant(x) for name, x in surroundings.items()}
        channels = _channels(task, others.pop("amplitudes", None))
        as_graph = task.as_graph_on_gpu if task.may_use_gpu else task.as_graph
        if len(task.points) == 1 and point["scheme"] != BOUND:
            levels = tf.constant([*snrs[0], watts_per_unit(point) or 1.0], tf.float64)
            with seeded_by_chunk(task.signal_seeds, task.num_draws // task.num_chunks):
                run = system.graph if as_graph else system.at_one_level
                results = [run(channels, others, levels, task.num_chunks)]
        else:
            run_all = system.graph_of_all if as_graph else system.at_all_levels
            results = run_all(channels, tf.constant(snrs))
    finally:
        config.tf_rng.reset(state)
    values = [{name: x.numpy() for name, x in result.items()} for result in results]
    if not all(np.isfinite(x).all() for result in values for x in result.values()):
        raise ValueError(f"SE is not finite at {point}: check the powers and the channel's units.")
    return values


def _channels(task: Task, amplitudes: tf.Tensor | None) -> Channels:
    """Draw a task's channels, or wrap the user's own. A geometry adds ``amplitudes`` by column."""
    if not uses_h(p := task.points[0]):  # whose batch axes are all that is needed
        band = [1, p["num_subcarriers"]] if p["num_subcarriers"] > 1 else []
        h = tf.zeros(
            [task.num_draws, *band, 1, 2 * p["num_pairs"] * p["num_user_ant"]], tf.complex128
        )
        return Channels(h, h, h)
    point = {name: task.points[0][name] for name in (*CHANNEL, *CHANNEL_DETAILS)}
    ageing = (task.points[0]["time_correlation"] or 1) < 1
    if isinstance(task.channels, list):
        drawn = [_draw(json.dumps(point), task.precision, ageing, *b[:2]) for b in task.channels]
        rows = [slice(b.start, b.stop) for b in task.channels]
    else:
        drawn, rows = [], [slice(None)] * task.num_chunks
        for seed, h in zip(task.signal_seeds, np.split(task.channels, len(rows)), strict=True):
            config.tf_rng.reset_from_seed(seed + 1)
            drawn.append(draw_channels(point, len(h), task.precision, ageing, h))
    parts = ([x[used] for x in (c.sounded, *c.others)] for used, c in zip(rows, drawn, strict=True))
    h, *others = (tf.concat(column, 0) for column in zip(*parts, strict=True))
    channels = Channels(h, h, h, tuple(others), drawn[0].iid)
    if amplitudes is None:
        return channels
    return channels.map(lambda h: scale(h, expand_to_rank(amplitudes, h.shape.rank, 1)))


# A chunk of a 3GPP model comes from up to 20 seeds, and the next scheme needs the same channels.
@functools.lru_cache(maxsize=24)
def _draw(point: str, precision: str, ageing: bool, seed: int, size: int) -> Channels:
    config.tf_rng.reset_from_seed(seed)
    return draw_channels(json.loads(point), size, precision, ageing)


@functools.lru_cache(maxsize=16)
def _built_in(system: str, precision: str) -> "_Evaluator":
    """Build a built-in scheme once, so that all of its chunks and SNRs share one graph."""
    p, relay = json.loads(system), None
    if not has_no_relay(p["scheme"]):
        options = {name: p[name] for name in ("num_streams", *RELAY_OPTIONS) if p[name] is not None}
        if seeks_energy(p):
            options["power_model"] = power_model_of(p)
        relay = Relay.from_scheme(p["scheme"], p["num_user_ant"], **options, precision=precision)
    return _Evaluator(p, precision, relay)


@functools.lru_cache(maxsize=16)
def _modem(num_symbols: int, num_bits: int, coderate: float | None, precision: str) -> Modem:
    """Build a modem once for all schemes, so that one graph of its decoder serves them."""
    modem = Modem(num_symbols, num_bits, coderate, True, precision)
    modem.trace_decoder()
    return modem


def _marks(frame: Frame) -> Tensors:
    """A value of 1 on each draw for each limit that a user's relay has broken in this chunk."""
    ones = tf.ones(tf.shape(frame.up)[:1])
    return {name: ones for name, is_broken in frame.marks.items() if is_broken}


class _Evaluator:
    """Computes the values of a point at any powers. Noise has unit power."""

    def __init__(self, p: Point, precision: str, relay: Any) -> None:
        self._p, self._precision, self._relay = p, precision, relay
        self._users = Users.read(2 * p["num_pairs"], **values_for(Feeds.USERS, p))
        band = (
            Band(p["num_subcarriers"], p["group_size"] or 1) if p["num_subcarriers"] > 1 else Band()
        )
        num_symbols = p.get("num_symbols") and p["num_symbols"] // p["num_subcarriers"]
        self._system = System(
            relay, band, csi_of(p) or ImperfectCSI(), num_symbols=num_symbols, senders=p["senders"]
        )
        if relay is not None:
            check_for_link(relay, adapts=False, estimates=False)
        self._transceiver = self._bit_transceiver() if sends_bits(p) else Transceiver()
        self.graph = graph_by_device(self.at_one_level)
        self.graph_of_all = graph_by_device(self.at_all_levels)

    def at_one_level(
        self, channels: Channels, others: Tensors, levels: tf.Tensor, num_chunks: int
    ) -> Tensors:
        """The values by draw, with these ``others`` among the conditions.

        ``levels`` has the users' SNR, the relay's, and the watts that the noise stands for.
        """
        snr, relay_snr, watts = tf.unstack(levels)
        draws = self._users.draws(channels.map(self._cast), snr, relay_snr)
        h = draws.channels.sounded
        others = {name: spread_matrices(name, self._cast(x), h) for name, x in others.items()}
        draws = draws._replace(watts=watts + tf.zeros([h.shape[0]], tf.float64)).with_others(
            **others
        )
        if self._relay is None:
            return values_without_relay(self._p, h, draws.conditions, self._precision)
        system = self._system._replace(num_chunks=num_chunks)
        return self._values(*run_frame(system, draws, self._transceiver))

    def at_all_levels(self, channels: Channels, snrs: tf.Tensor) -> list[Tensors]:
        """The values, or else the bound, at all SNRs [levels, 2] in one batch."""
        relay, count, p = self._relay, snrs.shape[0], self._p
        channels, levels, *_ = self._users.draws(channels.map(self._cast), snrs[:, 0], snrs[:, 1])
        h = channels.sounded[None]
        if relay is None or relay.reads_levels:
            h = tf.concat([h] * count, 0)
        if relay is None:
            values = values_without_relay(p, h, levels, self._precision)
        else:
            each_case = tf.stack([channels.sounded[..., :1, :1]] * count)
            levels = read_conditions(each_case, 2 * p["num_pairs"], *levels[:4])
            system = self._system._replace(shares_stages=True)
            values = self._values(
                *run_frame(system, Draws(Channels(h, h, h), levels), Transceiver())
            )
        return [{name: x[i] for name, x in values.items()} for i in range(count)]

    def _cast(self, h: tf.Tensor) -> tf.Tensor:
        """A user's relay keeps its own precision."""
        return h if self._relay is None else tf.cast(h, self._relay.cdtype)

    def _values(self, frame: Frame, result: LinkResult | None) -> Tensors:
        """All that a chunk stores of a frame, with one value or a few for each draw."""
        warn_of_extra_chains(self._relay, frame.design)
        performance = Performance(frame)
        values = {"se_user": performance.spectral_efficiency(), **_marks(frame)}
        num_batch_axes = values["se_user"].shape.rank - 1
        if result is not None:
            wrong = tf.cast(result.b != result.b_hat, tf.float64)
            values["stream_errors"] = tf.reduce_sum(wrong, [1, 3])
            values["num_bits"] = tf.reduce_sum(tf.cast(result.num_bits, tf.float64), [1, 2])
            values["bler"] = tf.reduce_mean(tf.reduce_max(wrong, -1), [1, 2])
            values["goodput"] = tf.reduce_sum(result.goodput, -1)
        if self._p.get("bandwidth_mhz") is not None:
            design, h, _ = frame.truth()
            if (reason := what_formulas_miss(design)) is not None:
                checks.warn(
                    f"{reason}, which the power that is drawn leaves out: its energy efficiency "
                    "holds only if that changes no power."
                )
            for name, x in zip(CONSUMPTION, consumption(h, design, self._relay), strict=True):
                values[name] = tf.reduce_mean(x, list(range(num_batch_axes, x.shape.rank)))
        if self._p.get("ber_method") == "predicted":
            found = performance.predicted_ber(self._p["num_bits_per_symbol"])
            ber, share = (x[..., receivers(self._p["senders"]), :] for x in found)
            axes = list(range(num_batch_axes, ber.shape.rank - 1))
            values["stream_ber"] = tf.reduce_mean(ber, axes)
            values["ber_interference"] = tf.reduce_mean(double(ber * share), [*axes, -1])
        return values

    def _bit_transceiver(self) -> Transceiver:
        p, precision = self._p, self._relay.precision
        layout = SymbolLayout(p["num_symbols"])
        if self._system.band.is_wide:
            layout = GridLayout(
                resource_grid(p, p["num_symbols"] // p["num_subcarriers"], precision)
            )
        modem = _modem(p["num_symbols"], p["num_bits_per_symbol"], p["coderate"], precision)
        return bit_transceiver(self._relay, layout, modem)

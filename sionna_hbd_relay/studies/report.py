"""What a sweep reports: the rows of results.csv, and notes for their reader."""

import math

from .. import checks
from ..results.columns import result_columns, with_energy
from ..results.table import Row
from ..schemes import TABLE
from ..settings import Point, is_baseline, uses_h
from .baseline import find_partners, gains
from .plan.grid import effective_snrs_db
from .plan.sweep_plan import SweepPlan
from .store.progress import PointProgress

# Powers in dBm that arrive above this SNR, over a channel above this gain, lack a path loss.
_LIKELY_SNR_DB, _GAIN_WITH_LOSS_DB = 60, -30


class RowBuilder:
    """Makes the rows of a sweep. It pairs each point with the ``baseline`` before any work."""

    def __init__(self, plan: SweepPlan, baseline: str | None) -> None:
        self._plan, relays = plan, plan.own_relays
        self._settings = [relays.settings_in_row(point) for point in plan.points]
        options = {"outage_rate": plan.outage_rate, "baseline": baseline}
        self._options = {name: x for name, x in options.items() if x is not None}
        self._partners = None
        if baseline is not None:
            lacking = [relays.options_lacking(point) for point in plan.points]
            self._partners = find_partners(self._settings, baseline, lacking)
        has_outage = plan.outage_rate is not None
        self._columns = result_columns(self._settings, has_outage, baseline is not None)

    def rows(self, points: list[PointProgress]) -> list[Row]:
        """Make a row for each of the plan's points, which must be finished."""
        found = [{}] * len(points) if self._partners is None else gains(points, self._partners)
        return [
            {
                **settings,
                **self._origin(progress.point),
                "num_channels": None,
                **dict.fromkeys(self._columns),
                **self._options,
                **with_energy(
                    progress.point,
                    progress.result or {},
                    self._plan.own_relays.adc_bits(progress.point),
                ),
                **gain,
            }
            for settings, progress, gain in zip(self._settings, points, found, strict=True)
        ]

    def _origin(self, point: Point) -> Row:
        """Fill the columns that say where a point's draws came from."""
        plan = self._plan
        relay = plan.own_relays.relay_for(point)  # which keeps its own precision
        return {
            "channels": plan.own_channels and plan.own_channels.name,
            "precision": plan.precision if relay is None else str(relay.precision),
            "seed": plan.seed,
        }


def notes_on(plan: SweepPlan) -> list[str]:
    """List what a reader of the results should know.

    This reads the user's own channels once, so that damage shows before any work.
    """
    points, own_channels = plan.points, plan.own_channels
    notes: list[str | None] = []
    gain_db = 0.0
    if own_channels is not None:
        notes.append(own_channels.describe())
        gain_db = own_channels.for_pairs(max(p["num_pairs"] for p in points)).scan(
            plan.num_channels
        )
        if gain_db < _GAIN_WITH_LOSS_DB and points[0]["distance_m"] is not None:
            raise ValueError(
                f"The channels' mean gain is {gain_db:.0f} dB, so they have a path loss of their "
                "own, beside that of distance_m: give channels of unit gain, or no geometry."
            )
        if abs(gain_db) > 30 and points[0]["p_user_dbm"] is None:
            notes.append(
                f"The channels' mean gain is {gain_db:.0f} dB, and an SNR is the transmit power "
                "over the noise. For physical units, give p_user_dbm and noise_dbm."
            )
    _hint_at_path_loss(points, gain_db)
    for p in points:
        if "num_symbols" in p and p["scheme"] in TABLE:
            settings = (
                p["num_streams"],
                p["power_allocation"],
                p["objective"] if p["num_steps"] else None,
            )
            anomax = TABLE[p["scheme"]].amplifier == "ANOMAXAmplifier"
            notes.append(checks.error_floor(*settings, anomax))
            if p["stream_selection"] is not None:
                notes.append(checks.SELECTION_FLOOR)
            if p["power_control"] == "sum":
                notes.append(checks.POWER_CONTROL_FLOOR)
    return [note for note in dict.fromkeys(notes) if note]


def _hint_at_path_loss(points: list[Point], gain_db: float) -> None:
    """Warn if powers in dBm or a surface meet a channel, of this mean gain, without path loss."""
    for p in points:
        loss_db = p["path_loss_db"]
        has_own_loss = p["distance_m"] or p["channel_model"].endswith("-pathloss")
        if has_own_loss or (loss_db is not None and loss_db >= 0) or not uses_h(p):
            continue
        gain = gain_db + max(checks.levels_by_user("user_gain_db", p["user_gain_db"] or "0"))
        if is_baseline(p) and gain - (loss_db or 0) > -10 * math.log10(p["num_relay_ant"]):
            checks.warn(
                "scheme=ris reflects more power than the users send, since the channel has no path "
                "loss: give path_loss_db, or a geometry with distance_m."
            )
            return
        snr_db = effective_snrs_db(p)[0] + gain
        if p["p_user_dbm"] is not None and gain > _GAIN_WITH_LOSS_DB and snr_db > _LIKELY_SNR_DB:
            checks.warn(
                f"p_user_dbm={p['p_user_dbm']:g} and noise_dbm={p['noise_dbm']:g} give an SNR of "
                f"{snr_db:.0f} dB at each antenna, since the channel has no path loss: give one, "
                "such as path_loss_db=104, or a channel_model such as umi-pathloss. If you mean "
                "this SNR, give path_loss_db=0."
            )
            return

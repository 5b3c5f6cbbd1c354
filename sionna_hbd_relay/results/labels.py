"""Settings and results as the words of a legend, an axis or a title."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from matplotlib import font_manager

from ..settings import SETTINGS, Feeds, Value, has_imperfect_csi, values_for
from .plot_settings import does_not_apply
from .statistics import PERCENTILES, STREAM_COLUMN
from .table import STUDY, Row, comparable, is_approximate, is_predicted, is_uncoded

_ALWAYS_IN_TITLE = ("num_relay_ant", "num_pairs", "num_user_ant", "num_bits_per_symbol")
_IMPLIED = (("relay_power_db", 0), ("channel_model", "file"))  # these go without saying
_SETTING_AXES = {
    "num_relay_ant": "Relay antennas, $N_R$",
    "num_pairs": "User pairs, $K$",
    "num_user_ant": "Antennas per user, $N_U$",
    "num_streams": "Streams per user, $M_D$",
    "num_rf_chains": "RF chains, $M_R$",
}
_OTHER_SETTINGS = {
    "outage_rate": "outage rate [bit/s/Hz]",
    "channels": "",
    "precision": "",
    STUDY: "",
}
_IDEAL = {"phase_bits": "ideal phases", "adc_bits": "ideal ADCs", "backoff_db": "linear amplifiers"}
_RATE = " [bit/s/Hz]"
_RESULT_AXES = {
    "se": f"Sum SE{_RATE}",
    "se_min_user": f"SE of the weakest user{_RATE}",
    **{name: f"{share}th percentile of user SE{_RATE}" for name, share in PERCENTILES.items()},
    "se_user": f"SE of one user{_RATE}",
    "cdf": "CDF",
    "ber": "BER",
    "bler": "BLER",
    "goodput": f"Goodput{_RATE}",
    "bit_errors": "Bit errors",
    "num_bits": "Bits sent",
    "num_channels": "Channel draws",
    "ber_interference": "Share of interference",
    "ber_needs_draws": "Needs more draws",
    "needs_amplitudes": "Needs amplitudes",
    "breaks_limits": "Exceeds a power limit",
    "energy_efficiency": "Energy efficiency [Mbit/J]",
    "power_drawn_w": "Power drawn [W]",
}

_CAUTIONS: dict[str, Callable[[Row], object]] = {
    "approximate": is_approximate,
    "needs amplitudes": lambda row: row.get("needs_amplitudes"),
    "exceeds a power limit": lambda row: row.get("breaks_limits"),
}

# These values switch one cause of imperfect CSI off. As numbers they would read as the worst case.
_SWITCHED_OFF: dict[tuple[str, Value], str] = {
    ("pilot_repetitions", 0): "no pilots",
    ("error_variance", 0): "no added CSI error",
    ("time_correlation", 1): "no ageing",
}


@dataclass(frozen=True)
class Wording:
    """A plot's words.

    Attributes:
        labels: The user's own, for text values, for "name=value", for columns and for "title".
        bare: The settings whose values stand without "name =", as those with a label do.
    """

    labels: dict[str, str] = field(default_factory=dict)
    bare: frozenset[str] = frozenset()

    def among(self, rows: list[Row], names: list[str]) -> "Wording":
        """The words for a legend of these rows, in which all values of a setting read alike."""
        held = ((name, row.get(name)) for row in rows for name in names if _has(row, name))
        return Wording(self.labels, frozenset(n for n, x in held if self._own(n, x) is not None))

    def curve(self, rows: list[Row], names: list[str], partly_set: list[str]) -> str:
        """Label a curve with the settings of these ``names``, which tell it from the others.

        Settings that are ``partly_set`` cannot be in the title, so they follow if this curve has
        them, unless their label is empty.
        """
        row = rows[0]
        parts = [*filter(None, dict.fromkeys(self.setting_in(row, name) for name in names))]
        parts = parts or [self.setting("scheme", row["scheme"])]
        for name in (name for name in partly_set if self.labels.get(name) != ""):
            value = _shared(rows, name)
            default = row.get("num_user_ant") if name == "num_streams" else SETTINGS[name].default
            if value not in (None, default) and (name, value) not in _IMPLIED:
                parts.append(self.setting(name, value))
        cautions = [f" ({text})" for text, holds in _CAUTIONS.items() if any(map(holds, rows))]
        return ", ".join(parts) + "".join(cautions)

    def setting_in(self, row: Row, name: str) -> str:
        """A row's setting, or nothing if it has none."""
        value = row.get(name)
        if not _has(row, name):
            return ""
        if self._own(name, value) is None:
            if (name, value) in _SWITCHED_OFF:
                imperfect = has_imperfect_csi(values_for(Feeds.CSI, row))
                return _SWITCHED_OFF[name, value] if imperfect else "perfect CSI"
            if (name, value) == ("coderate", None):
                return "uncoded"
        return self.setting(name, value)

    def setting(self, name: str, value: Value) -> str:
        """Word a setting and its value."""
        shown = self.value(name, value)
        if self._own(name, value) is not None:
            return shown
        if name == "duplex":
            return f"{value} duplex"
        label = SETTINGS[name].label if name in SETTINGS else _OTHER_SETTINGS.get(name, name)
        label, unit = _split_unit(self.labels.get(name, label))
        is_bare = name in self.bare or not label
        if value is None and is_bare:
            absent = "default" if name in ("beamformer", "num_rf_chains") else "no"
            return _IDEAL.get(name, f"{absent} {label or name.replace('_', ' ')}")
        if is_bare and (isinstance(value, str) or not label):
            return shown
        unit = "" if value is None else unit.strip(" []")
        return f"{label}{' ' if is_bare else ' = '}{shown} {unit}".strip()

    def value(self, name: str, value: Value) -> str:
        """Word a value alone. Dollar signs in it never start a formula."""
        if (own := self._own(name, value)) is not None:
            return own
        if value is None:
            return "none"
        return f"{value:g}" if isinstance(value, float) else _printable(str(value))

    def _own(self, name: str, value: Value) -> str | None:
        keys = (f"{name}={comparable(value)}", "none" if value is None else value)
        return next((self.labels[str(key)] for key in keys if key in self.labels), None)

    def axis(self, name: str, rows: list[Row]) -> str:
        """Label the axis of a setting or of a column of results."""
        if name in self.labels:
            return self.labels[name]
        if name in SETTINGS:
            return _SETTING_AXES.get(name, SETTINGS[name].label)
        with_bits = [row for row in rows if row.get("ber_method")]
        if name == "ber" and with_bits and is_predicted(with_bits):
            return "Predicted BER"
        if name == "outage":
            rate = _shared(rows, "outage_rate")
            return "Outage" if rate is None else f"Outage below {rate:g} bit/s/Hz"
        if name in _RESULT_AXES:
            return _RESULT_AXES[name]
        if match := re.fullmatch(r"se_user_(\d+)", name):
            return f"SE of user {match[1]}{_RATE}"
        if name.startswith(STREAM_COLUMN):
            return f"{self.axis('ber', rows)} of stream {name.removeprefix(STREAM_COLUMN)}"
        result, _, ending = name.rpartition("_")
        if result and ending in ("gain", "low", "high"):
            label, unit = _split_unit(self.axis(result, rows))
            if ending != "gain":
                return f"{label}, {ending} end{unit}"
            baseline = _shared(rows, "baseline")
            over = f" over {self.setting('scheme', baseline)}" if baseline else ""
            return f"{label} gain{over}{unit}"
        return _printable(name)

    def title(self, rows: list[Row]) -> str:
        """The settings that all rows share, leaving out most defaults."""
        if "title" in self.labels:
            return self.labels["title"]
        parts = []
        indirect = any(rows[0].get(name) is not None for name in ("ebno_db", "p_user_dbm"))
        for name in [*SETTINGS, "channels"]:
            values = {row.get(name) for row in rows}
            if len(values) != 1 or None in values:
                continue
            (value,) = values
            is_default = name in SETTINGS and value == SETTINGS[name].default
            plain = is_default and name not in _ALWAYS_IN_TITLE
            implied = (name, value) in _IMPLIED
            if not (plain or implied or (indirect and name == "snr_db")):
                parts.append(self.setting(name, value))
        if all(map(is_uncoded, rows)):
            parts.append("uncoded")
        return ", ".join(parts)


def _has(row: Row, name: str) -> bool:
    """Whether a row has a value for a setting, or None by choice, as for ideal converters."""
    if row.get(name) is not None or name not in row or name not in SETTINGS:
        return row.get(name) is not None
    if name == "coderate":
        return is_uncoded(row)
    return SETTINGS[name].optional and not does_not_apply(row, name)


def _shared(rows: list[Row], name: str) -> Value:
    """The value of a column, if all the rows that have it agree."""
    values = {row.get(name) for row in rows} - {None}
    return values.pop() if len(values) == 1 else None


def _split_unit(label: str) -> tuple[str, str]:
    """Split a label such as "SNR [dB]" into "SNR" and " [dB]"."""
    match = re.fullmatch(r"(.*)( \[[^$]*\])", label)
    return (match[1], match[2]) if match else (label, "")


def _printable(text: str) -> str:
    """Escape dollar signs, and write a character that the font lacks by its number."""
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    shown = (c if font.get_char_index(ord(c)) else f"<U+{ord(c):04X}>" for c in text)
    return "".join(shown).replace("$", r"\$")

"""Settings as the words of a legend or a title."""

from matplotlib import font_manager

from ..settings import BOUND, SETTINGS, Value
from .table import Row, is_approximate

_LETTERS_PER_INCH = 14
_ALWAYS_IN_TITLE = ("num_relay_ant", "num_pairs", "num_user_ant", "num_bits_per_symbol")


def curve_label(curve: list[Row], names: list[str]) -> str:
    """What tells a curve from the others, by the settings with these ``names``."""
    row = curve[0]
    shown = [n for n in names if row[n] is not None or (n == "coderate" and row["scheme"] != BOUND)]
    label = ", ".join(setting_text(name, row[name]) for name in shown)
    label = label or setting_text("scheme", row["scheme"])
    return f"{label} (approximate)" if any(map(is_approximate, curve)) else label


def _printable(text: str) -> str:
    """Dollar signs stay text, and a character that the font lacks is given by its number."""
    font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties()))
    shown = (c if font.get_char_index(ord(c)) else f"<U+{ord(c):04X}>" for c in text)
    return "".join(shown).replace("$", r"\$")


def setting_text(name: str, value: Value) -> str:
    """A setting as a label. What a user typed stays text, whatever dollar signs it has."""
    shown = f"{value:g}" if isinstance(value, float) else _printable(str(value))
    if (name, value) == ("coderate", None):
        return "uncoded"
    label = SETTINGS[name].label if name in SETTINGS else {"seed": "seed"}.get(name, "")
    label, _, unit = label.rstrip("]").partition(" [")
    return f"{label} = {shown} {unit}".strip() if label else shown


def title(rows: list[Row], names: list[str], inches: float) -> str:
    """The settings that all rows share, leaving out most defaults, in lines of this width."""
    parts = []
    indirect = any(rows[0].get(name) is not None for name in ("ebno_db", "p_user_dbm"))
    for name in [*SETTINGS, "channels"]:
        values = {row.get(name) for row in rows} - {None}
        if name in names or len(values) != 1:
            continue
        (value,) = values
        plain = (
            name in SETTINGS and value == SETTINGS[name].default and name not in _ALWAYS_IN_TITLE
        )
        implied = (name, value) in (("relay_power_db", 0), ("channel_model", "file"))
        if not (plain or implied or (indirect and name == "snr_db")):
            parts.append(setting_text(name, value))
    if "coderate" in rows[0] and not any(row["coderate"] for row in rows):
        parts.append("uncoded")
    lines = parts[:1]
    for part in parts[1:]:
        if len(lines[-1]) + len(part) < _LETTERS_PER_INCH * inches:
            lines[-1] += f", {part}"
        else:
            lines.append(part)
    return ",\n".join(lines)

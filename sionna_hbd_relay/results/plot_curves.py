"""Rows grouped into curves, each with its label and its look."""

import zlib
from typing import Any, NamedTuple

from ..schemes import has_no_relay
from ..settings import BOUND, SETTINGS, Feeds, Value
from .joining import STUDY
from .labels import Wording
from .plot_settings import curve_settings, setting_of
from .table import Row, partly_set

Style = dict[str, Any]  # keywords of Matplotlib's Line2D

# Okabe and Ito's colours, which readers with colour blindness tell apart, and three of Paul Tol's.
_LOOKS = {
    "hpr": ("#0072B2", "o"),
    "frr": ("#D55E00", "s"),
    "aligned": ("#009E73", "^"),
    "aligned-frr": ("#CC79A7", "v"),
    "optimized": ("#E69F00", "D"),
    "zf": ("#56B4E9", "P"),
    "mr": ("#7F7F7F", "X"),
    "mmse": ("#332288", "<"),
    "one-way": ("#882255", ">"),
    "df": ("#999933", "*"),
    BOUND: ("#000000", "_"),
    "direct": ("#444444", "x"),
    "ris": ("#AA4499", "+"),
}
# Any other scheme's name picks from these, which no built-in scheme has.
_OWN_COLOURS = ["#E6194B", "#911EB4", "#8C510A", "#F032E6", "#1B5E20", "#00B8C4", "#66C21F"]
_OWN_COLOURS += ["#7B68EE", "#FA8072", "#B03000"]
_OWN_COLOURS_AND_MARKERS = [
    (colour, marker)
    for colour in _OWN_COLOURS
    for marker in ("p", "h", "d", "H", (4, 1, 0), (6, 1, 0), (4, 1, 45))
]
_REFERENCE_DASHES = {"frr": "--", "aligned-frr": "--", BOUND: ":"}

# Six dashes and five fills tell 30 curves of one scheme apart.
_DASHES = ("-", "--", ":", "-.", (0, (8, 2)), (0, (4, 1.2, 1, 1.2, 1, 1.2)))
_FILLS = ("none", "full", "left", "bottom", "right")


class Curve(NamedTuple):
    """Rows that differ only in the horizontal axis, in its order.

    Attributes:
        is_level: Whether it has no place on that axis, as frr has none among phase bits.
    """

    rows: list[Row]
    label: str
    style: Style
    is_level: bool


def curves_of(rows: list[Row], x: str | None, wording: Wording) -> list[Curve]:
    if x is not None:
        rows = [
            row if setting_of(row, x) is None else row | {x: setting_of(row, x)} for row in rows
        ]
    studies = {row.get(STUDY) for row in rows}
    labelled = wording.labels.keys() - {row["scheme"] for row in rows}
    others = curve_settings(rows, x, by_study=not studies.isdisjoint(labelled))
    of_some = [name for name in partly_set(rows) if name not in (x, *others)]
    groups: dict[tuple[Value, ...], list[Row]] = {}
    for row in rows:
        key = (*(setting_of(row, name) for name in others), _is_level(row, x))
        groups.setdefault(key, []).append(row)
    styles = _styles([group[0] for group in groups.values()], others)
    curves = []
    for group, style in zip(groups.values(), styles, strict=True):
        first, label = group[0], wording.curve(group, others, of_some)
        is_level = _is_level(first, x)
        if x is not None and not is_level:
            group = sorted(group, key=lambda row: row[x])
        elif (
            x is not None
            and not has_no_relay(first["scheme"])
            and not _is_half_among_loops(first, x)
        ):
            reason = wording.setting_in(first, x) or (
                wording.setting(x, "none") if x in first else ""
            )
            label = label if reason in label else f"{label}, {reason}"
        curves.append(Curve(group, label, style, is_level))
    return curves


def _is_half_among_loops(row: Row, x: str) -> bool:
    """Whether the label's "half duplex" already says why a row has no place on the axis."""
    return x in SETTINGS and SETTINGS[x].feeds is Feeds.LEAKAGE and row.get("duplex") == "half"


def _is_level(row: Row, x: str | None) -> bool:
    """Whether a row has no place on the axis ``x``, and is drawn as a horizontal line.

    Zero pilot repetitions count too. They mean no noise from pilots, and are not the step before
    one repetition.
    """
    return x is not None and (row.get(x) is None or (x, row[x]) == ("pilot_repetitions", 0))


def _look(scheme: str) -> tuple[str, object]:
    """A colour and a marker that depend on the name alone, in any process."""
    if scheme in _LOOKS:
        return _LOOKS[scheme]
    checksum = zlib.crc32(scheme.encode(errors="replace"))
    return _OWN_COLOURS_AND_MARKERS[checksum % len(_OWN_COLOURS_AND_MARKERS)]


def _styles(first_rows: list[Row], others: list[str]) -> list[Style]:
    """Choose a style for each curve, given its first row and the settings that vary.

    Colour and marker tell the scheme. Dashes and the marker's fill tell the other settings.
    """
    schemes = [row["scheme"] for row in first_rows]
    colours = {scheme: _look(scheme)[0] for scheme in schemes}

    def variant(row: Row) -> tuple[Value, ...]:
        """Own schemes that happen to share a colour count as variants too."""
        alike = [scheme for scheme in colours if colours[scheme] == colours[row["scheme"]]]
        return alike.index(row["scheme"]), *(
            setting_of(row, name) for name in others if name != "scheme"
        )

    variants = list(dict.fromkeys(map(variant, first_rows)))
    styles = []
    for row, scheme in zip(first_rows, schemes, strict=True):
        index = variants.index(variant(row))
        dashes = _DASHES[index % len(_DASHES)]
        if schemes.count(scheme) == 1:
            dashes = _REFERENCE_DASHES.get(scheme, dashes)
        colour, marker = _look(scheme)
        styles.append(
            {
                "color": colour,
                "marker": marker,
                "linestyle": dashes,
                "fillstyle": _FILLS[index % len(_FILLS)],
                "markersize": 4.5,
                "markeredgewidth": 0.9,
                "linewidth": 1.2,
            }
        )
    return styles

"""Rows grouped into curves, each with its label and its look."""

import zlib
from typing import Any, NamedTuple

from ..schemes import has_no_relay
from ..settings import BOUND, SETTINGS, Feeds, Value
from .labels import Wording
from .plot_axis import Axis
from .plot_choices import values_of
from .plot_settings import curve_settings, setting_of
from .table import STUDY, Row, partly_set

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
_IN_TURN = [look for scheme, look in _LOOKS.items() if not has_no_relay(scheme)]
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


def curves_of(rows: list[Row], axis: Axis | None, wording: Wording) -> list[Curve]:
    x = axis.along if axis else None
    studies = {row.get(STUDY) for row in rows}
    labelled = wording.labels.keys() - {row["scheme"] for row in rows}
    others = curve_settings(rows, x, by_study=not studies.isdisjoint(labelled))
    of_some = [name for name in partly_set(rows) if name not in (x, *others)]
    groups: dict[tuple[Value, ...], list[Row]] = {}
    for row in rows:
        key = (*(setting_of(row, name) for name in others), bool(axis and axis.lacks(row)))
        groups.setdefault(key, []).append(row)
    first_rows = [group[0] for group in groups.values()]
    wording = wording.among(first_rows, others)
    curves = []
    for (key, group), style in zip(groups.items(), _styles(first_rows, others), strict=True):
        first, label, is_level = group[0], wording.curve(group, others, of_some), bool(key[-1])
        if axis and not is_level:
            group = axis.ordered(group)
        elif x and not has_no_relay(first["scheme"]) and not _is_half_among_loops(first, x):
            reason = wording.setting_in(first, x) or (
                wording.setting(x, None) if x in first else ""
            )
            label = label if reason in label else f"{label}, {reason}"
        curves.append(Curve(group, label, style, is_level))
    return curves


def _is_half_among_loops(row: Row, x: str) -> bool:
    """Whether the label's "half duplex" already says why a row has no place on the axis."""
    return x in SETTINGS and SETTINGS[x].feeds is Feeds.LEAKAGE and row.get("duplex") == "half"


def _look(scheme: str) -> tuple[str, object]:
    """A colour and a marker that depend on the name alone, in any process."""
    if scheme in _LOOKS:
        return _LOOKS[scheme]
    checksum = zlib.crc32(scheme.encode(errors="replace"))
    return _OWN_COLOURS_AND_MARKERS[checksum % len(_OWN_COLOURS_AND_MARKERS)]


def _styles(first_rows: list[Row], others: list[str]) -> list[Style]:
    """Choose a style for each curve, given its first row and the settings that vary.

    Colour and marker tell the scheme or, with one relay alone, the first setting that parts its
    curves. Dashes and the marker's fill tell the other settings.
    """
    schemes = [row["scheme"] for row in first_rows]
    looks, leads = [_look(scheme) for scheme in schemes], schemes
    relays = [row for row in first_rows if not has_no_relay(row["scheme"])] or first_rows
    parting = [name for name in ("scheme", *others) if len(values_of(relays, name)) > 1]
    if parting and parting[0] != "scheme":
        values, leads = values_of(relays, parting[0]), []
        for place, row in enumerate(first_rows):
            leads.append(setting_of(row, parting[0]) if row in relays else row["scheme"])
            if row in relays:
                looks[place] = _IN_TURN[values.index(leads[-1]) % len(_IN_TURN)]
    rest = [name for name in others if name not in ("scheme", *parting[:1])]
    colours = {lead: colour for lead, (colour, _) in zip(leads, looks, strict=True)}

    def variant(row: Row, lead: Value) -> tuple[Value, ...]:
        """Curves that happen to share a colour count as variants too."""
        alike = [other for other in colours if colours[other] == colours[lead]]
        return alike.index(lead), *(setting_of(row, name) for name in rest)

    of_curves = list(map(variant, first_rows, leads))
    variants, styles = list(dict.fromkeys(of_curves)), []
    for scheme, (colour, marker), own in zip(schemes, looks, of_curves, strict=True):
        index = variants.index(own)
        dashes = _DASHES[index % len(_DASHES)]
        if schemes.count(scheme) == 1:
            dashes = _REFERENCE_DASHES.get(scheme, dashes)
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

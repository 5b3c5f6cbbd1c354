"""``hbd-relay plot``: its flags, and what it does. Matplotlib is imported only to draw."""

import argparse
from collections.abc import Sequence


def add_plot_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("path", nargs="+", metavar="DIR", help="a study's folder or CSV file, or several to join")
    add("--x", type=_column, metavar="COLUMN", help="the horizontal axis, such as snr_db")
    add("--log-x", action="store_true", help="make it logarithmic")
    add(
        "--y",
        type=_column,
        nargs="+",
        action="extend",
        metavar="RESULT",
        help="a panel for each, such as ber or se_gain, or cdf for the users' rates "
        "(default: the main results)",
    )
    add(
        "--where",
        type=_assignment,
        nargs="+",
        action="extend",
        metavar="NAME=V1,V2",
        help="keep these values of a setting; name it again for each value that has commas itself",
    )
    add(
        "--labels",
        type=_assignment,
        nargs="+",
        action="extend",
        metavar="NAME=TEXT",
        help="your words for a scheme, a study, a value, a column or the title, such as hpr=HPR, "
        "none=Ideal or 'adc_bits=4=4 bits'; title= gives none",
    )
    add("--size", type=float, nargs=2, metavar=("W", "H"), help="in inches, such as 3.5 2.6")
    add(
        "--out",
        metavar="NAME",
        help="a .png, .pdf, .svg or .eps file, or a name for a PNG and a PDF (default: DIR/plot "
        "or DIR/cdf, and ./joined for several studies)",
    )


def plot(
    path: list[str],
    x: str | None = None,
    y: list[str] | None = None,
    where: Sequence[tuple[str, str]] = (),
    labels: Sequence[tuple[str, str]] = (),
    size: tuple[float, float] | None = None,
    out: str | None = None,
    log_x: bool = False,
) -> None:
    from ..results.joining import all_rows, read_studies
    from ..results.plot_choices import has_value, values_of
    from ..studies.plotting import output_files, plot_results

    studies = read_studies(path, x)
    rows = all_rows(studies)
    if out is None and len(studies) > 1:
        out = "joined"
    kept: dict[str, list[str]] = {}
    for word, text in where:
        # Commas part values, unless they belong to one, as in user_gain_db=0,0,-10,-10.
        name, parts = _column(word), text.split(",")
        has_commas = any("," in str(value) for value in values_of(rows, name))
        is_list = not has_commas or all(has_value(rows, name, part) for part in parts)
        kept.setdefault(name, []).extend(parts if is_list else [text])
    words: dict[str, str] = {}
    for name, text in labels:
        value, equals, rest = text.partition("=")
        is_of_value = equals and name in rows[0] and has_value(rows, name, value)
        words |= {f"{name}={value}": rest} if is_of_value else {name: text}
    plot_results(path, x, y=y, where=kept, labels=words, size=size, out=out, log_x=log_x)
    files = output_files(studies, y, out)
    print(f"Wrote {' and '.join(file.name for file in files)} in {files[0].parent}")


def _column(word: str) -> str:
    return word.replace("-", "_")


def _assignment(word: str) -> tuple[str, str]:
    name, equals, text = word.partition("=")
    if not name or not equals:
        raise argparse.ArgumentTypeError(
            f"{word.strip()!r} is not valid: give a name, = and a text"
        )
    return name, text

"""Plots of tables that are written here, so that each number on them is known."""

import os
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from support.tables import curves, heights, study, table

import sionna_hbd_relay as hbd
from sionna_hbd_relay.cli.summary import summary
from sionna_hbd_relay.settings import SETTINGS


def drawn(path, **options):
    figure = Figure()
    FigureCanvasAgg(figure)
    assert hbd.plot_results(path, ax=figure.subplots(), **options) is figure
    return figure.axes[0]


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_the_callers_axes_get_the_chosen_curves_and_nothing_else_changes(tmp_path):
    path, before = study(tmp_path, scheme=["hpr", "zf", "df"]), dict(matplotlib.rcParams)
    figure = Figure((3.5, 2.6))
    axes, other = figure.subplots(2)
    axes.plot([0, 10], [1, 1], label="theory")
    place = axes.get_position().bounds
    labels = {"hpr": "HPR", "zf": "ZF", "snr_db": "$p$"}
    hbd.plot_results(path, where={"scheme": ["hpr", "df"]}, labels=labels, ax=axes)
    assert heights(axes) == {"theory": [1, 1], "HPR": [1, 2], "df": [5, 6]}
    assert (legend(axes), axes.get_xlabel()) == (["theory", "HPR", "df"], "$p$")
    assert [file.name for file in path.iterdir()] == ["results.csv"]
    assert (axes.get_position().bounds, *figure.get_size_inches()) == (place, 3.5, 2.6)
    assert not (figure.get_layout_engine() or figure.get_suptitle() or other.lines)
    assert dict(matplotlib.rcParams) == before
    axes.plot([0], [50])
    assert axes.get_ylim()[1] > 50


@pytest.mark.parametrize(
    ("y", "label", "scale"),
    [
        ("se_gain", "Sum SE gain [bit/s/Hz]", "linear"),
        ("ber_gain", "BER gain", "linear"),
        ("goodput_gain", "Goodput gain [bit/s/Hz]", "linear"),
        ("se_user_12", "SE of user 12 [bit/s/Hz]", "linear"),
        ("bler", "BLER", "log"),
        ("ber_stream_2", "BER of stream 2", "log"),
    ],
)
def test_any_result_has_its_label_scale_and_interval(tmp_path, y, label, scale):
    value = -0.25 if "gain" in y else 0.25
    cells = {y: value, f"{y}_low": value - 0.125, f"{y}_high": value + 0.5}
    axes = drawn(study(tmp_path, lambda row: cells, scheme=["hpr"]), y=y)
    assert (axes.get_ylabel(), axes.get_yscale()) == (label, scale)
    assert heights(axes) == {"hpr": [value, value]}
    assert axes.collections[0].get_segments()[0][:, 1].tolist() == [value - 0.125, value + 0.5]
    assert axes.get_ylim()[0] < value - 0.125


def test_a_prediction_that_needs_more_draws_is_marked(tmp_path):
    path = study(tmp_path, lambda r: {"ber": r["se"] / 8, "ber_needs_draws": int(r["se"] == 4)})
    axes = drawn(path, y="ber")
    key = curves(axes)["needs more draws"]
    (mark,) = (x for x in axes.lines if x.get_marker() == key.get_marker() and x is not key)
    assert mark.get_xydata().tolist() == [[10, 0.5]]
    assert legend(axes) == ["hpr", "df", "needs more draws"]
    assert legend(drawn(path, y="se")) == ["hpr", "df"]


@pytest.mark.parametrize(
    ("name", "values"),
    [("pilot_repetitions", [0, 2]), ("error_variance", [0, 0.1]), ("time_correlation", [1, 0.9])],
)
def test_perfect_csi_is_called_so(tmp_path, name, values):
    path = study(tmp_path, scheme=["hpr"], **{name: values})
    assert legend(drawn(path, x="snr_db")) == [
        "perfect CSI",
        f"{SETTINGS[name].label} = {values[1]}",
    ]


def test_no_pilots_are_a_level_and_not_perfect_beside_another_error(tmp_path):
    settings = {"scheme": ["hpr"], "snr_db": [0], "pilot_repetitions": [0, 1, 4]}
    assert heights(drawn(study(tmp_path, **settings))) == {
        "hpr, perfect CSI": [1, 1],
        "hpr": [2, 3],
    }
    assert legend(drawn(study(tmp_path, **settings, error_variance=[0.1])))[0] == "hpr, no pilots"


def test_where_keeps_a_scheme_that_lacks_the_setting(tmp_path):
    (tmp_path / "results.csv").write_text("scheme,phase_bits,se\nhpr,,1\nhpr,2,2\nfrr,,3\n")
    quantized = heights(drawn(tmp_path, where={"phase_bits": 2}))
    assert quantized == {"1: hpr, phase bits = 2": [2], "2: frr": [3]}
    assert heights(drawn(tmp_path, where={"phase_bits": None})) == {"hpr": [1], "frr": [3]}


def test_a_setting_that_a_curve_lacks_is_in_the_others_legend_and_not_the_title(tmp_path):
    rows = [
        f"{scheme},{snr},3,{own},5,1"
        for scheme, own in {"hpr": "2,0.5", "frr": ",0.5", "mine": ","}.items()
        for snr in (0, 10)
    ]
    path = table(tmp_path, "scheme,snr_db,adc_bits,phase_bits,beta,num_channels,se", *rows)
    figure = hbd.plot_results(path)
    assert figure.get_suptitle() == "ADC bits = 3"
    assert legend(figure.axes[0]) == ["hpr, phase bits = 2", "frr", "mine"]
    assert legend(drawn(path, labels={"phase_bits": ""})) == ["hpr", "frr", "mine"]
    heading, *lines = (line.split()[:4] for line in summary(hbd.load_results(path)).splitlines())
    assert heading == ["scheme", "snr_db", "phase_bits", "draws"]
    assert [line[2] for line in lines] == ["2", "2", "-", "-", "-", "-"]


@pytest.mark.parametrize(("other", "title"), [("frr", "uncoded"), ("bound", "")])
def test_the_bound_is_not_called_uncoded(tmp_path, other, title):
    path = study(tmp_path, scheme=["hpr", other], coderate=[None])
    assert hbd.plot_results(path).get_suptitle() == title


@pytest.mark.parametrize(
    ("column", "words", "sign"),
    [
        ("needs_amplitudes", "needs amplitudes", "*"),
        ("breaks_limits", "exceeds a power limit", "!"),
    ],
)
def test_a_relay_with_an_advantage_is_marked(tmp_path, column, words, sign):
    lines = ["hpr,0,5,1,", "fair,0,5,2,0", "mine,0,5,3,0", "mine,10,5,4,1"]
    path = table(tmp_path, f"scheme,snr_db,num_channels,se,{column}", *lines)
    rows = hbd.load_results(path)
    assert [repr(row[column]) for row in rows] == ["None", "0", "0", "1"]
    assert legend(drawn(path)) == ["hpr", "fair", f"mine ({words})"]
    _, *lines, footnote = summary(rows).splitlines()
    assert [line.split()[-1] for line in lines] == ["1.00", "2.00", "3.00", f"{sign}4.00"]
    assert footnote.startswith(sign) and words in footnote


def test_schemes_keep_their_look_in_another_process_which_loads_no_tensorflow(tmp_path):
    schemes = [*hbd.SCHEMES, "bound", "mine", "yours"]
    lines = curves(drawn(study(tmp_path / "a", scheme=schemes)))
    looks = {name: (line.get_color(), line.get_marker()) for name, line in lines.items()}
    assert len({colour for colour, _ in looks.values()}) == len(schemes)
    path = study(tmp_path / "b", scheme=["yours", "df"], num_pairs=[1, 2])
    script = f"""
import sys, sionna_hbd_relay as hbd
from sionna_hbd_relay.cli.main import main
assert hbd.load_results(sys.argv[1]) and main(["plot", sys.argv[1], "--y", "se"]) == 0
lines = hbd.plot_results(sys.argv[1]).axes[0].lines
found = [(line.get_color(), line.get_marker()) for line in lines]
assert found == {[looks[name] for name in ("yours", "yours", "df", "df")]}, found
assert lines[0].get_linestyle() != lines[1].get_linestyle()
assert hbd.plot_results(sys.argv[2:], y="cdf").axes[0].lines
assert not {{"tensorflow", "keras"}} & set(sys.modules)
"""
    environment = {**os.environ, "PYTHONHASHSEED": "7"}
    stored = [Path(__file__).parents[1] / "fixtures" / f"study-format-{n}" for n in (2, 3)]
    subprocess.run([sys.executable, "-c", script, path, *stored], check=True, env=environment)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": "ber"}, "y='ber'.*They have: 'se'"),
        ({"y": "snr_db"}, "They have: 'se'"),
        ({"y": []}, "They have: 'se'"),
        ({"where": {"snr": 0}}, "varies: 'scheme', 'snr_db'"),
        ({"where": {"snr_db": [0, 5]}}, "asks for 5.*0.0, 10.0"),
        ({"where": {"scheme": []}}, "'hpr', 'df'"),
        ({"where": "hpr"}, "not a dict"),
        ({"labels": {"HPR": "hpr"}}, "'HPR'.*'hpr', 'df'"),
        ({"labels": {"hpr": 1}}, "give a text"),
        ({"labels": {"df": r"$\betta$"}}, r"labels='df'.*Unknown symbol: \\betta"),
        ({"labels": {"se": "$x^$"}, "ax": Figure().subplots()}, "labels='se'.*formula"),
        ({"size": 3.5}, "a width and a height"),
        ({"size": (89, 60)}, "inches"),
        ({"ax": Figure()}, "not Matplotlib's Axes"),
        ({"ax": Figure().subplots(2)}, "one for each"),
        ({"ax": Figure().subplots(), "size": (3, 3)}, "do not go with ax"),
    ],
)
def test_a_bad_choice_is_told_what_exists(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        hbd.plot_results(study(tmp_path), **options)
    assert not (tmp_path / "plot.png").exists()


def points(axes):
    return {name: line.get_xydata().tolist() for name, line in curves(axes).items()}


@pytest.mark.parametrize("x", [None, "position_m"])
def test_a_variable_of_ones_own_is_an_axis_and_another_parts_curves(x):
    rows = [
        {"scheme": "hpr", "position_m": at, "sd": at / 9 + n, "floor": n, "se": at + n}
        for n in (1, 2)
        for at in (100, 0, 20)
    ]
    axes = drawn(rows, x=x, labels={"position_m": "Position [m]"})
    expected = {f"floor = {n}": [[at, at + n] for at in (0, 20, 100)] for n in (1, 2)}
    assert (points(axes), axes.get_xlabel()) == (expected, "Position [m]")
    assert points(drawn(rows, x=x, where={"floor": 2})) == {"hpr": expected["floor = 2"]}


def test_a_result_or_a_column_that_follows_a_setting_is_an_axis(tmp_path):
    path = study(tmp_path, lambda r: {"ber": r["se"] / 8, "watts": 10 ** (r["snr_db"] / 10)})
    assert points(drawn(path, x="watts", y="se")) == {
        "hpr": [[1, 1], [10, 2]],
        "df": [[1, 3], [10, 4]],
    }
    axes = drawn(path, x="se", y="ber")
    assert points(axes) == {"hpr": [[1, 1 / 8], [2, 2 / 8]], "df": [[3, 3 / 8], [4, 4 / 8]]}
    assert axes.get_xlabel() == "Sum SE [bit/s/Hz]"


def test_with_one_scheme_colour_and_marker_tell_the_next_setting(tmp_path):
    path = study(tmp_path, scheme=["zf"], num_pairs=[1, 2, 4], adc_bits=[2, 4])
    lines = list(curves(drawn(path, x="snr_db")).values())
    for look in ("color", "marker"):
        found = [getattr(line, f"get_{look}")() for line in lines]
        assert found[::2] == found[1::2] and len(set(found)) == 3
    assert [line.get_linestyle() for line in lines] == ["-", "--"] * 3


def test_the_horizontal_axis_may_be_logarithmic(tmp_path):
    axes = drawn(study(tmp_path, num_relay_ant=[16, 64, 256]), log_x=True)
    assert axes.get_xscale() == "log"
    assert [text.get_text() for text in axes.get_xticklabels()] == ["16", "64", "256"]
    with pytest.raises(ValueError, match="log_x=True.*snr_db has 0"):
        drawn(tmp_path, x="snr_db", log_x=True)


@pytest.mark.parametrize(
    ("name", "values", "labels", "expected"),
    [
        ("power_control", [None, "sum"], {}, ["power control = none", "power control = sum"]),
        ("power_control", [None, "sum"], {"none": "Full", "sum": "Sum"}, ["Full", "Sum"]),
        ("power_control", [None, "sum"], {"power_control=none": "Full"}, ["Full", "sum"]),
        ("power_control", [None, "sum"], {"sum": "Sum", "zf": "ZF"}, ["no power control", "Sum"]),
        ("adc_bits", [None, 4], {"adc_bits=4.0": "4 bits"}, ["ideal ADCs", "4 bits"]),
        ("pilot_repetitions", [0, 4], {"pilot_repetitions=0": "A"}, ["A", "pilot repetitions 4"]),
    ],
)
def test_each_value_takes_a_label_and_entries_read_alike(tmp_path, name, values, labels, expected):
    path = study(tmp_path, scheme=["zf"], **{name: values})
    assert legend(drawn(path, x="snr_db", labels=labels)) == expected


def test_cases_stand_along_the_axis_in_their_order():
    cases = [None, *(f"0,0,{-n},{-n}" for n in range(1, 25))]
    rows = [
        {"scheme": scheme, "user_gain_db": case, "se": top - n}
        for scheme, top in (("hpr", 30), ("zf", 40))
        for n, case in enumerate(cases)
    ]
    axes = drawn(rows, labels={"none": "equal"})
    assert heights(axes) == {"hpr": [*range(30, 5, -1)], "zf": [*range(40, 15, -1)]}
    ticks = dict(zip(axes.get_xticks(), axes.get_xticklabels(), strict=True))
    assert (ticks[1].get_text(), ticks[13].get_text()) == ("equal", cases[12])

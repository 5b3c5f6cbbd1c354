"""Several studies in one plot. No curve mixes settings, and no text claims one that it lacks."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from support.tables import curves, heights, study

import sionna_hbd_relay as hbd

FIXTURES = Path(__file__).parents[1] / "fixtures"


def rows(snrs, first_se=1, **settings):
    return [
        {"scheme": "hpr", "snr_db": snr, **settings, "se": se}
        for se, snr in enumerate(snrs, first_se)
    ]


def drawn(studies, **options):
    """The heights of the curves by their labels, and the title."""
    figure = hbd.plot_results(studies, **{"y": "se", **options})
    return heights(figure.axes[0]), figure.get_suptitle()


def test_folders_with_a_point_each_make_one_curve_and_no_file(tmp_path):
    sizes = {"scheme": ["hpr"], "snr_db": [0]}
    folders = [
        study(
            tmp_path / str(n),
            lambda row: {"se": row["num_relay_ant"] / 8},
            **sizes,
            num_relay_ant=[n],
        )
        for n in (64, 16, 32)
    ]
    assert drawn(folders) == ({"hpr": [2, 4, 8]}, "SNR = 0 dB")
    assert {file.name for file in tmp_path.rglob("*.*")} == {"results.csv"}


def test_rows_are_drawn_as_their_folder_is_and_stay_as_they_were(tmp_path):
    given = hbd.load_results(study(tmp_path))
    assert drawn(given) == drawn(tmp_path) == ({"hpr": [1, 2], "df": [3, 4]}, "")
    assert given == hbd.load_results(tmp_path)


def test_rows_may_hold_texts_and_nan_for_numbers():
    assert drawn(rows(["10", "5"], adc_bits=np.nan)) == ({"hpr": [2, 1]}, "")


def test_studies_that_share_a_point_keep_their_own_curves(tmp_path):
    for name in ("old", "new"):
        (tmp_path / name).mkdir()
    old = study(tmp_path / "old" / "out", scheme=["hpr"])
    new = study(tmp_path / "new" / "out", scheme=["hpr"], snr_db=[5, 10, 15])
    assert drawn([old, new])[0] == {"old/out": [1, 2], "new/out": [1, 2, 3]}
    assert drawn([old, new], where={"study": "new/out"})[0] == {"hpr": [1, 2, 3]}


def test_a_label_for_a_study_keeps_it_apart():
    studies = [rows([0, 10]), rows([5], 7)]
    assert drawn(studies)[0] == {"hpr": [1, 7, 2]}
    assert drawn(studies, labels={"rows 2": "new"})[0] == {"rows 1": [1, 2], "new": [7]}


@pytest.mark.parametrize(
    ("name", "values", "labels"),
    [
        ("num_relay_ant", (32, 64), ["$N_R$ = 32", "$N_R$ = 64"]),
        ("phase_bits", (None, 2), ["phase bits = none", "phase bits = 2"]),
        ("channels", ("a.npy", "b.npy"), ["a.npy", "b.npy"]),
    ],
)
def test_a_setting_that_changes_along_the_axis_parts_the_curve(name, values, labels):
    joined = rows([0, 10], **{name: values[0]}) + rows([5, 15], 3, **{name: values[1]})
    assert drawn(joined) == (dict(zip(labels, ([1, 2], [3, 4]), strict=True)), "")


def test_a_setting_that_changes_with_the_scheme_is_named():
    studies = [rows([0, 10], num_pairs=2), rows([0, 10], scheme="zf", num_pairs=4)]
    assert list(drawn(studies)[0]) == ["hpr, $K$ = 2", "zf, $K$ = 4"]


@pytest.mark.parametrize(
    "points",
    [
        [{"num_user_ant": n, "num_streams": n} for n in (1, 2)],
        [{"num_streams": n, "num_user_beams": n} for n in (1, 2)],
        [{"num_subcarriers": n, "num_symbols": m} for n, m in ((8, 104), (16, 112))],
        [{"num_subcarriers": n, "group_size": m} for n, m in ((1, None), (16, 1))],
    ],
)
def test_a_size_that_follows_the_axis_parts_no_curve(points):
    assert drawn([rows([0], **point)[0] for point in points])[0] == {"hpr": [1, 1]}


def test_a_column_that_one_study_lacks_is_not_claimed_for_it():
    studies = [
        rows([0, 10], num_pairs=4, relay_power_db=0, adc_bits=3),
        rows([0, 10], scheme="theory"),
    ]
    labels, title = drawn(studies)
    assert (list(labels), title) == (["hpr, ADC bits = 3", "theory"], "")


def test_a_sweep_from_before_a_setting_existed_stands_at_its_default():
    old, new = rows([0], precision="single"), rows([0], 2, precision="single", error_variance=0.1)
    (line,) = curves(hbd.plot_results([old, new]).axes[0]).values()
    assert line.get_xydata().tolist() == [[0, 1], [0.1, 2]]


def test_outages_below_different_rates_are_named():
    studies = [rows([0, 10], outage_rate=rate, outage=0.1) for rate in (1, 2)]
    (axes,) = hbd.plot_results(studies, y="outage").axes
    assert list(curves(axes)) == [f"outage rate = {rate} bit/s/Hz" for rate in (1, 2)]
    assert axes.get_ylabel() == "Outage"


def test_folders_of_all_formats_join_on_the_snr():
    folders = [FIXTURES / f"study-format-{number}" for number in (1, 2, 3)]
    figure = hbd.plot_results(folders, y="se", where={"scheme": "hpr"})
    for folder, line in zip(folders, curves(figure.axes[0]).values(), strict=True):
        kept = [row for row in hbd.load_results(folder) if row["scheme"] == "hpr"]
        assert line.get_xydata().tolist() == [[row["snr_db"], row["se"]] for row in kept]
    first, *others = curves(figure.axes[0])
    assert "uncoded" not in figure.get_suptitle() + first
    assert "bits" not in figure.get_suptitle() + first
    assert [label.split(", ")[-1] for label in others] == ["study-format-2", "study-format-3"]


def test_a_study_without_the_result_is_left_out_with_a_warning():
    with pytest.warns(UserWarning, match="'ber' is not a result of 'rows 1'"):
        found, _ = drawn([rows([0, 10]), rows([0, 10], ber=0.25)], y="ber")
    assert found == {"hpr": [0.25, 0.25]}


def test_a_table_that_repeats_a_point_is_drawn_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="Rows 1 and 2 of .* have the same settings"):
        drawn(study(tmp_path, snr_db=[0, 0, 10]))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([], "give a folder"),
        (rows([0])[0], "give a folder"),
        ([rows([0]), 3], "has 3 in place of a study"),
        ([[3]], "is no dict"),
        ([{"scheme": "hpr"}], "lacks its scheme or se"),
        (rows(["high"]), "'high' as its snr_db"),
        (rows([0, 10]) + rows([10]), r"Rows 2 and 3 .*\[rows_a, rows_b\]"),
        ([FIXTURES / "study-format-1"] * 2, "twice"),
    ],
)
def test_what_is_no_study_is_refused(given, message):
    with pytest.raises(ValueError, match=message):
        hbd.plot_results(given)


def test_a_cdf_has_the_percentiles_of_the_table_and_its_own_files(tmp_path):
    folder = shutil.copytree(FIXTURES / "study-format-2", tmp_path / "study")
    (axes,) = hbd.plot_results(folder, y="cdf").axes
    relays = [row for row in hbd.load_results(folder) if row["scheme"] != "bound"]
    for row, line in zip(relays, curves(axes).values(), strict=True):
        rates = [row[f"se_user_p{percent}"] for percent in (5, 50, 95)]
        np.testing.assert_allclose(np.interp(rates, *line.get_data()), [0.05, 0.5, 0.95], atol=1e-4)
    assert {file.name for file in folder.glob("*.p??")} == {"cdf.png", "cdf.pdf"}


def test_a_cdf_leaves_out_a_folder_without_draws_with_a_warning():
    folders = [FIXTURES / f"study-format-{number}" for number in (1, 3)]
    with pytest.warns(UserWarning, match="study-format-1.* only sums"):
        assert list(drawn(folders, y="cdf")[0]) == ["Eb/N0 = 0 dB", "Eb/N0 = 5 dB"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": "cdf"}, "give the study's folder"),
        ({"y": ["se", "cdf"]}, "a plot of its own"),
        ({"y": "cdf", "x": "snr_db"}, "leave it out"),
    ],
)
def test_a_cdf_that_cannot_be_drawn_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        hbd.plot_results(rows([0, 10]), **options)

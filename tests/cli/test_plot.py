"""The command that plots a study."""

import numpy as np
from matplotlib.image import imread
from support.tables import heights, study

import sionna_hbd_relay as hbd
from sionna_hbd_relay.cli.main import main


def test_the_command_draws_what_python_does_and_takes_values_with_commas(
    tmp_path, capsys, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    gains = [None, "0,0,-10,-10", "-3,0,0,0"]
    path = study(tmp_path / "study", scheme=["hpr", "zf", "df"], user_gain_db=gains)
    flags = "--y se --where scheme=hpr,df user-gain-db=0,0,-10,-10 --where user_gain_db=none"
    flags += " --labels hpr=HPR title= --size 3.5 2.6 --out print/fig.3"
    assert main(["plot", "study", *flags.split()]) == 0
    assert capsys.readouterr().out == "Wrote fig.3.png and fig.3.pdf in print\n"
    where = {"scheme": ["hpr", "df"], "user_gain_db": gains[:2]}
    labels = {"hpr": "HPR", "title": ""}
    figure = hbd.plot_results(
        path, y="se", where=where, labels=labels, size=(3.5, 2.6), out="a.png"
    )
    assert list(heights(figure.axes[0]).values()) == [[1, 4], [2, 5], [13, 16], [14, 17]]
    np.testing.assert_array_equal(imread("a.png"), imread("print/fig.3.png"))
    assert [file.name for file in path.iterdir()] == ["results.csv"]
    assert main(["plot", "study", "--where", "user_gain_db=0,0,-1,-1"]) == 2
    assert "--where 'user_gain_db' asks for '0,0,-1,-1'" in capsys.readouterr().err


def test_the_command_labels_each_value_and_takes_a_logarithmic_axis(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = study(tmp_path / "study", scheme=["zf"], snr_db=[1, 10], adc_bits=[None, 4])
    flags = ["--labels", "none=Ideal", "adc_bits=4=$b=4$", "snr_db=x=y", "--log-x", "--out", "a"]
    assert main(["plot", "study", *flags]) == 0
    labels = {"none": "Ideal", "adc_bits=4": "$b=4$", "snr_db": "x=y"}
    figure = hbd.plot_results(path, labels=labels, log_x=True, out="b.png")
    assert list(heights(figure.axes[0])) == ["Ideal", "$b=4$"]
    np.testing.assert_array_equal(imread("a.png"), imread("b.png"))


def test_the_command_joins_folders_and_leaves_their_plots(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folders = [study(tmp_path / name).name for name in ("study-a", "study-b")]
    assert main(["plot", *folders, "--labels", "study-a=A"]) == 0
    assert capsys.readouterr().out == "Wrote joined.png and joined.pdf in .\n"
    hbd.plot_results(folders, labels={"study-a": "A"}, out="a.png")
    np.testing.assert_array_equal(imread("a.png"), imread("joined.png"))
    assert not list(tmp_path.glob("*/*.png"))

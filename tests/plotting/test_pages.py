import matplotlib
import pytest
import sinter
from matplotlib.figure import Figure

import qrmft
from qrmft.plotting.rates import rates_figure
from qrmft.plotting.saving import save

from helpers import row


def curves(values, key="variant"):
    return [row(10**5, 10**5 * p + i, p=p, **{key: v}) for i, v in enumerate(values) for p in (0.001, 0.002)]


def labels(ax):
    return [text.get_text() for text in ax.get_legend().texts]


@pytest.mark.parametrize(
    "draw", [lambda: rates_figure(curves(range(50))).axes[0], lambda: qrmft.plot_rates(curves(range(30))[:48], _axes())]
)
def test_a_long_legend_is_beside_the_data_and_on_the_page(draw):
    ax = draw()
    ax.figure.draw_without_rendering()
    box, page = ax.get_legend().get_window_extent(), ax.figure.bbox
    assert box.x0 >= ax.bbox.x1 and page.contains(box.x0, box.y0) and page.contains(box.x1, box.y1)
    assert ax.bbox.width > 3 * ax.figure.dpi and labels(ax)[2] == "variant 2"


def _axes():
    return Figure(figsize=(9, 4.8)).subplots()


def test_a_legend_that_cannot_fit_suggests_where():
    with pytest.warns(qrmft.QrmftWarning, match="--where"):
        assert qrmft.plot_rates(curves(range(20)), Figure(figsize=(2, 2)).subplots()).get_legend() is None


def test_names_stay_text(tmp_path):
    names = [r"$\frac$", "_hidden"]
    figure = rates_figure([row(100, 9, p=0.1, code=name, **{"{x}": r"$\frac$"}) for name in names])
    save(figure, tmp_path / "f.svg")
    assert labels(figure.axes[0]) == names and figure.axes[0].get_title() == r"rm-list, {x} $\frac$"


def test_mixed_revisions_are_labelled_and_a_lone_one_is_not():
    assert labels(rates_figure(curves([1, 2], "revision")).axes[0]) == ["revision 1", "revision 2"]
    assert rates_figure(curves([2], "revision")).axes[0].get_title() == "rm-list"


def test_pgf_without_latex_is_refused(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(ValueError, match=f"{matplotlib.rcParams['pgf.texsystem']} is not installed"):
        save(Figure(), tmp_path / "f.pgf")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("text", [sinter.CSV_HEADER + "\n", '{"format":1,"curves":{}}'])
def test_a_figure_replaces_a_figure_but_never_results(tmp_path, text):
    for _ in range(2):
        save(Figure(), path := tmp_path / "f.png")
    path.write_text(text)
    with pytest.raises(ValueError, match="holds results"):
        save(Figure(), path)
    assert path.read_text() == text


def test_a_code_name_stands_for_its_encoder_and_ax_is_checked():
    assert "E_d = 7" in qrmft.plot_reach("qrm:2,4", _axes()).get_title()
    with pytest.raises(ValueError, match=r"^ax is of type Figure"):
        qrmft.plot_weights("qrm:2,4", Figure())

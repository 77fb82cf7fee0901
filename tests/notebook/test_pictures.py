"""A wrong picture is noticed, and a right one passes whatever the fonts and the last digits."""

import matplotlib
import numpy as np
import pytest

from harq.cli.running import NOTEBOOKS
from harq.notebook import plots
from tests import pictures

X = np.linspace(1, 9, 30)


@pytest.fixture
def draw(tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.setattr(plots.plt, "show", plots.plt.close)

    def draw(y=X**2, label="a", height=5, kind="png", **settings):
        ax = plots.axes("x", "y", **settings)
        ax.plot(X, y, label=label)
        ax.bar([2], [height])
        plots.show("picture", tmp_path)
        return (tmp_path / f"picture.{kind}").read_bytes()

    return draw


@pytest.mark.parametrize(
    "change",
    [{"y": X[::-1] ** 2}, {"y": 1.01 * X**2}, {"label": "b"}, {"height": 6}, {"yscale": "log"}],
    ids=["reversed", "1 % higher", "label", "bar", "scale"],
)
def test_a_changed_picture_fails(draw, change):
    with pytest.raises(AssertionError):
        pictures.assert_same(draw(**change), draw(), "")


def test_another_font_passes(draw, monkeypatch):
    stored = draw()
    monkeypatch.setitem(plots.STYLE, "font.family", "serif")
    assert (fresh := draw()) != stored
    pictures.assert_same(fresh, stored, "")


@pytest.mark.parametrize("kind", ["pdf", "png"])
def test_noise_in_the_last_digits_changes_no_byte(draw, kind):
    assert draw(y=X**2 * (1 + 1e-11), kind=kind) == draw(kind=kind)


@pytest.mark.parametrize("scale", ["xscale", "yscale"])
def test_another_processors_logarithm_changes_no_byte(draw, monkeypatch, scale):
    stored, log10 = draw(kind="pdf", **{scale: "log"}), np.log10
    # A last bit shows in one number of a thousand, so this differs by more, but not at a decade.
    monkeypatch.setattr(np, "log10", lambda x: log10(x) + 1e-12 * np.sin(np.pi * log10(x)))
    assert draw(kind="pdf", **{scale: "log"}) == stored


@pytest.mark.parametrize(
    ("name", "x", "y"),
    [
        ("fig2", "rounds", "energy"),
        ("fig3a", "latency", "energy"),
        ("fig3a", "latency", "dp_energy"),
        ("fig3a", "latency", "viterbi_energy"),
        ("fig3b", "latency", "gain_percent"),
        ("fig3c", "bits", "gain_percent"),
        ("fig4", "rounds", "energy"),
        ("fig5", "latency", "best_rounds"),
        ("fig6", "energy_sent", "error"),
    ],
)
def test_a_figure_draws_the_points_of_its_table(name, x, y):
    stem = NOTEBOOKS.parent / "figures" / name
    table = np.genfromtxt(stem.with_suffix(".csv"), delimiter=",", names=True)
    if name == "fig3b":  # one shot gains nothing over itself, and has no curve
        table = table[table["rounds"] > 1]
    [ax] = pictures.axes_of(stem.with_suffix(".png").read_bytes())
    lines = [points for kind, points in ax["shapes"] if kind.startswith("line") and points]
    drawn = np.concatenate(lines)
    if name == "fig5":  # its curves are nudged apart
        drawn = drawn.round()
    points = np.c_[table[x], table[y]][np.isfinite(table[y])]
    assert len(points) > (7 if y == "viterbi_energy" else 10)
    assert np.isclose(points[:, None], drawn, rtol=1e-5, atol=0).all(2).any(1).all()


@pytest.mark.parametrize(
    ("name", "x", "ys"),
    [
        ("fig1", "best_n1", ["best_P1"]),
        ("fig2", "rounds", ["energy"]),
        ("fig3a", "latency", ["energy", "dp_energy", "viterbi_energy"]),
        ("fig3b", "latency", ["gain_percent"]),
        ("fig3c", "bits", ["gain_percent"]),
        ("fig4", "rounds", ["energy"]),
        ("fig5", "latency", ["best_rounds"]),
        ("fig6", "energy_sent", ["error", "rectangle_height"]),
    ],
)
def test_every_drawn_point_is_in_the_table(name, x, ys):
    stem = NOTEBOOKS.parent / "figures" / name
    table = np.genfromtxt(stem.with_suffix(".csv"), delimiter=",", names=True)
    shapes = pictures.axes_of(stem.with_suffix(".png").read_bytes())[0]["shapes"]
    drawn = [point for kind, points in shapes if kind.startswith("line") for point in points]
    drawn += [points[3] for kind, points in shapes if kind == "patch"]  # its top left corner
    drawn = np.array([point for point in drawn if np.isfinite(point).all()])
    if name == "fig5":  # its curves are nudged apart
        drawn = drawn.round()
    stored = [np.c_[table[x], table[y]] for y in ys]
    if name in ("fig2", "fig3a"):  # the arrowheads stand to the right of the curves
        right = drawn[:, 0].max()
        assert right > table[x].max()
        stored.append(np.c_[np.full(len(table), right), table["arrowhead_energy"]])
    assert len(drawn)
    assert np.isclose(drawn[:, None], np.concatenate(stored), 1e-5, 0).all(2).any(1).all()


def test_figure_1_has_the_first_errors_of_its_dashed_line():
    table = np.genfromtxt(NOTEBOOKS.parent / "figures/fig1.csv", delimiter=",", names=True)
    enough = table["n1"] * np.log2(1 + table["P1"]) > 256
    assert enough.any() and np.array_equal(table["first_error"] < 0.5, enough)


def test_figure_1_marks_the_minimum_of_its_table():
    stem = NOTEBOOKS.parent / "figures" / "fig1"
    table = np.genfromtxt(stem.with_suffix(".csv"), delimiter=",", names=True)
    shapes = dict(pictures.axes_of(stem.with_suffix(".png").read_bytes())[0]["shapes"])
    lowest = table[table["energy"].argmin()]
    assert shapes["line minimum"][0] == pytest.approx([lowest["n1"], lowest["P1"]], rel=0.02)


def test_a_dot_in_a_name_is_kept_unless_it_starts_a_file_type(draw, tmp_path):
    for name in "delay_0.1", "delay_0.2", "plain.png":
        plots.axes("x", "y")
        plots.show(name, tmp_path, {"x": [1]})
    stems, kinds = ("delay_0.1", "delay_0.2", "plain"), ("pdf", "png", "csv")
    assert {path.name for path in tmp_path.iterdir()} == {f"{s}.{k}" for s in stems for k in kinds}

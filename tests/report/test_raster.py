"""The report's quick drawing of text and ticks, against matplotlib's own."""

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure
from scipy import ndimage

from eegprep.figures import raster
from eegprep.figures.style import heatmap, label_rows, to_file


def figure_of_many_axes():
    figure = Figure((9, 5))
    a, b, c, d = figure.subplots(2, 2, gridspec_kw={"wspace": 0.6, "hspace": 0.5}).flat
    heatmap(a, np.arange(5.0), np.arange(4.0), np.arange(20.0).reshape(4, 5) - 7, "µV")
    label_rows(a, ["Fp1", "Cz", "Oz", "T7"])
    b.set(xlim=(1e6, 1e6 + 3), yscale="log", ylim=(1, 50))
    c.set(xlim=(0.83, -0.2), ylim=(-30, 1200), xlabel="Time (s)", ylabel="Power")
    c.tick_params(top=True, labeltop=True)
    d.set_xticks([0, 1, 2], ["a", "b", "c"], rotation=30)
    d.get_xticklabels()[1].set_color("red")
    d.grid()
    return figure


def figure_that_lays_itself_out():
    figure = Figure((6, 3), layout="constrained")
    for axes in figure.subplots(1, 2):
        axes.set(ylim=(-1000, 1000), xlabel="Task", ylabel="Difference (dB)")
    return figure


@pytest.mark.parametrize("make", [figure_of_many_axes, figure_that_lays_itself_out])
def test_ticks_and_labels_have_matplotlibs_pixels(monkeypatch, make):
    monkeypatch.setattr(raster._StampingRenderer, "draw_text", RendererAgg.draw_text)
    figure, untouched = make(), make()
    found = raster.draw_pixels(figure)
    canvas = FigureCanvasAgg(untouched)
    canvas.draw()
    np.testing.assert_array_equal(found, np.asarray(canvas.buffer_rgba()))
    assert to_file(figure, "svg") == to_file(untouched, "svg")


@pytest.mark.parametrize("angle", [0, 90, 45])
@pytest.mark.parametrize("text", ["Time (ms)", "−0.5", "µV²/Hz\njog"])
def test_text_has_matplotlibs_ink_within_a_pixel(text, angle):
    figure = Figure((1.5, 1.5))
    figure.text(0.4, 0.3, text, rotation=angle, color="#0072B2", alpha=0.7)
    found = 255.0 - raster.draw_pixels(figure)[..., :3]
    figure.canvas.draw()
    expected = 255.0 - np.asarray(figure.canvas.buffer_rgba())[..., :3]
    np.testing.assert_allclose(found.sum(axis=(0, 1)), expected.sum(axis=(0, 1)), rtol=0.03)
    centres = [ndimage.center_of_mass(each) for each in (found, expected)]
    np.testing.assert_allclose(*centres, atol=1)
    blurred = [ndimage.gaussian_filter(each[..., 0], 2).ravel() for each in (found, expected)]
    assert np.corrcoef(blurred)[0, 1] > 0.97

import numpy as np
import pytest
from matplotlib.figure import Figure

import rrbeam as rb
from rrbeam.analysis import beam_pattern, plot_directions, plot_pattern, plot_spectrum
from rrbeam.analysis.figure import new_figure
from tests.helpers import noise

ARRAY = rb.Array.ula(8)


def test_the_pattern_of_a_uniform_line_is_the_dirichlet_kernel():
    azimuths = np.array([-70, -10, 3, 40])
    half = np.pi / 2 * (np.sin(np.radians(azimuths))[:, None] - np.sin(np.radians([0, 20])))
    expected = 20 * np.log10(abs(np.sin(8 * half) / (8 * np.sin(half))))
    np.testing.assert_allclose(beam_pattern(ARRAY, ARRAY.steering([0, 20]) / 8, azimuths), expected)
    np.testing.assert_allclose(beam_pattern(ARRAY, np.ones(8) / 8, azimuths), expected[:, 0])
    with pytest.raises(rb.UsageError, match=r"weights must have shape \(8,\)"):
        beam_pattern(ARRAY, np.ones(4), 0)


def test_a_null_is_drawn_at_its_angle_and_the_legend_is_clear_of_it():
    figure = Figure(layout="constrained")
    ax = figure.subplots()
    weights = rb.DelayAndSum(rb.Constraints.toward(ARRAY, 10, nulls=[-62.34])).weights
    assert plot_pattern(ARRAY, weights, signals=[10], interferers=[-62.34], label="mine", ax=ax) is ax
    azimuths, gain = ax.lines[0].get_data()
    assert azimuths[gain.argmin()] == -62.34
    figure.draw_without_rendering()
    assert [text.get_text() for text in ax.get_legend().texts] == ["mine", "signal", "interferer"]
    assert not ax.get_legend().get_window_extent().overlaps(ax.get_window_extent())


def test_a_spectrum_shows_a_tone_at_its_frequency_over_the_noises_power():
    samples = 10 * noise(0, 50_000) + 30 * np.exp(-2j * np.pi * np.arange(50_000) / 8)
    frequencies, power = plot_spectrum(samples, 2e6, ax=Figure().subplots()).lines[0].get_data()
    assert frequencies[power.argmax()] == -250e3 and np.median(power) == pytest.approx(20, abs=0.2)


def test_directions_are_drawn_below_their_peak():
    ax = plot_directions([0, 1, 2], {"Capon": [1, 100, 10]}, [1], ax=Figure().subplots())
    assert ax.lines[0].get_ydata().tolist() == [-20, 0, -10]


def test_a_runs_picture_shows_a_jammer_before_and_not_after():
    jammer = rb.Emitter(-30, 40, waveform="tone", frequency=0.25)
    scene = rb.Scene(ARRAY, rb.Emitter(10, 0), [jammer], snapshots=300_000)
    pipeline = rb.Pipeline(rb.open(scene), history=True)
    with pytest.raises(rb.UsageError, match="has run"):
        pipeline.plot()
    pipeline.run()
    axes = Figure().subplots(3)
    assert pipeline.plot(axes) is axes[0].figure
    (frequencies, before), (_, after) = (line.get_data() for line in axes[1].lines)
    assert frequencies[before.argmax()] == 0.25 and before.max() > 60 and after.max() < 5


def test_a_notebook_can_show_a_figure_without_pyplot():
    assert new_figure(2, 1)._repr_png_().startswith(b"\x89PNG")

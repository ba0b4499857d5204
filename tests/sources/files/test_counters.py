"""Columns and rows that count, time or label the samples."""

import contextlib

import numpy as np
import pytest

import rrbeam as rb
from tests.sources.files.forms import N, X, read

pytestmark = pytest.mark.filterwarnings("error::rrbeam.RrbeamWarning")


COUNTERS = {
    "index and time": [N, N / 1e6],
    "time and index": [1.7e9 + N / 1e3, N + 1],
    "three": [N, N + 500, N * 0.1],
    "a clock that is rounded": [N, np.round(N / 2.4e6, 6)],
    "a clock that jitters": [N + np.random.default_rng(0).random(len(N))],
    "an index and a computer's clock": [
        N,
        1.7e9 + np.cumsum(np.random.default_rng(0).exponential(1, len(N))),
    ],
    "two that restart": [(N + 77) % 100, (N + 77) % 100 / 1e6],
    "one with a hole": [np.where(N == 0, np.nan, N), N],
    "a countdown": [N[::-1], N],
    "a fixed number and an index": [N * 0 + 7, N],
}


@pytest.mark.parametrize("counters", COUNTERS)
def test_columns_that_count(counters, table):
    np.testing.assert_array_equal(read(table(np.column_stack([*COUNTERS[counters], X.view(float)]))), X)
    np.testing.assert_array_equal(read(table(np.column_stack([*COUNTERS[counters], X]))), X)


@pytest.mark.parametrize("counters", [[], [N]])
@pytest.mark.parametrize(
    "samples", [np.exp(0.002j * N[:, None] + [0.3j, 1j, 2j]), N[:, None] + [1j] * (N[:, None] + 1)]
)
def test_samples_that_rise_steadily_are_not_counters(samples, counters, table):
    path = table(np.column_stack([*counters, samples.view(float)]))
    np.testing.assert_array_equal(read(path, iq="pairs"), samples)


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_a_clock_in_a_complex_array_gets_a_question(turn, stored):
    values = np.column_stack([N / 1e6, X])
    with pytest.raises(rb.FormatError, match="--channels 5 or --channels 4"):
        rb.open(path := stored(data=turn(values)))
    np.testing.assert_array_equal(read(path, channels=4), X)
    np.testing.assert_array_equal(read(path, channels=5), values)


@pytest.mark.parametrize("signal", [N, N * 0 + 1, X[:, 0].real], ids=["ramp", "constant", "real"])
@pytest.mark.parametrize("azimuth", [0, 20, 70])
def test_a_real_channel_in_a_complex_array_is_no_clock(signal, azimuth):
    samples = np.outer(signal, np.exp(1j * np.pi * np.arange(3) * np.sin(np.radians(azimuth))))
    np.testing.assert_array_equal(read(samples), samples)


def test_a_real_channel_that_rises_with_the_others_is_kept_in_text(table):
    samples = np.round(np.outer(20 + 10 * np.sin(N[:16] / 10), rb.Array.ula(5).steering(35)))
    with pytest.warns(rb.RrbeamWarning, match="--channels 5 or --channels 4"):
        np.testing.assert_array_equal(read(table(samples)), samples)


def test_an_index_beside_complex_numbers_that_are_all_real(table):
    samples = np.outer(1 + N / 99, [1 + 0j, 1])
    np.testing.assert_array_equal(read(table(np.column_stack([N, samples]))), samples)
    np.testing.assert_array_equal(read(table(samples.T)), samples)


@pytest.mark.parametrize("rows", [3, 5])
def test_in_a_few_rows_only_what_starts_at_0_counts(rows, table):
    samples = np.column_stack([(N[:rows] + 1) * (1 + 2j), [5 - 1j, -3j, 4 + 4j, 1, 2j][:rows]])
    np.testing.assert_array_equal(read(table(samples.view(float)), iq="pairs"), samples)
    counted = np.column_stack([N[:rows], N[:rows] / 1e6, samples.view(float)])
    np.testing.assert_array_equal(read(table(counted), iq="pairs"), samples)


def test_weak_noise_that_happens_to_look_like_numbering(table):
    values = np.round(np.random.default_rng(0).normal(0, 1.5, (12, 4)))
    values[0] = [0, 1, 0, 1]
    np.testing.assert_array_equal(read(table(values), iq="pairs"), values.view(complex))
    values[:, 3] = np.add([4, 5, 9, 6, 3, 4, 5, 6, 6, 7, 3, 4], 1990)
    np.testing.assert_array_equal(read(table(values), iq="pairs"), values.view(complex))


def test_a_real_column_beside_complex_ones_gets_a_warning(table):
    path = table([[*row, abs(row[0])] for row in X.tolist()], "ch0,ch1,ch2,ch3,rssi")
    with pytest.warns(rb.RrbeamWarning, match=r"columns \[5\].*--channels 5 or --channels 4"):
        read(path)
    np.testing.assert_array_equal(read(path, channels=4), X)


def test_two_columns_that_only_rise_may_be_clocks_or_a_channel_that_settles(table):
    rows = np.column_stack([np.random.default_rng(0).exponential(1, (len(N), 2)).cumsum(0), X.view(float)])
    with pytest.warns(rb.RrbeamWarning, match="--channels 5 or --channels 4"):
        np.testing.assert_array_equal(read(table(rows), iq="pairs"), rows.view(complex))
    np.testing.assert_array_equal(read(table(rows), channels=4), X)


SLOW = np.exp(-0.0049j * N[:16, None])
WITHOUT_NOISE = {
    "rounded": np.round(SLOW * [-64.7 + 1775.4j, -1753.2 + 963.4j]),
    "at its steepest": SLOW**0.4 * [0.3 + 70j, 40 + 50j, 75 + 2j],
    "nearly still": np.round(SLOW**0.3 * [-28.49 + 10.1j, -25 - 0.98j, -22.4 + 9.7j, -29.2 + 1.9j]),
    "under a keyed signal": SLOW * [50, 35 + 35j] + (N[:16, None] % 3 == 0) * [9, 9 + 9j],
}


@pytest.mark.parametrize("counters", [[], [N[:16]], [N[:16] / 1e6]])
@pytest.mark.parametrize("tone", WITHOUT_NOISE)
def test_a_slow_tone_is_no_counter(tone, counters, table):
    samples = WITHOUT_NOISE[tone]
    with pytest.warns(rb.RrbeamWarning, match="may hold"):
        np.testing.assert_array_equal(read(table(np.column_stack([*counters, samples.view(float)]))), samples)


def test_counters_at_both_edges(table):
    np.testing.assert_array_equal(read(table(np.column_stack([N, X.view(float), N / 1e6]))), X)


def test_a_counter_never_makes_up_for_a_missing_column(table):
    with pytest.raises(rb.FormatError, match="7 real-valued columns"):
        rb.open(table(np.column_stack([N, N / 1e6, X.view(float)[:, :-1]])))


def test_notes_beside_two_channels_of_which_one_is_dead(table):
    samples = X[:, :2] * [1, 0]
    rows = [["AB"[n % 2], *row] for n, row in enumerate(samples.view(float).tolist())]
    np.testing.assert_array_equal(read(table(rows), channels=2, iq="pairs"), samples)


def test_a_clock_beside_each_channel(table):
    rows = np.column_stack([column for x in X.T for column in (N / 1e6, x.real, x.imag)])
    np.testing.assert_array_equal(read(table(rows)), X)


def test_a_channel_that_settles_is_not_a_clock(table):
    samples = X + np.outer(900 * np.exp(-N / 200), [0, 1 + 1j, 0, 0])
    np.testing.assert_array_equal(read(table(samples.view(float)), iq="pairs"), samples)


@pytest.mark.parametrize("place", [0, 8])
def test_columns_that_never_change(place, table):
    rows = np.insert(X.view(float), [place, place], [30, 915], axis=1)
    with pytest.warns(rb.RrbeamWarning, match="dead channel.*--channels 5.*--channels 4"):
        np.testing.assert_array_equal(read(table(rows)), rows.view(complex))
    np.testing.assert_array_equal(read(table(rows), channels=4), X)
    np.testing.assert_array_equal(read(table(rows), channels=5, iq="pairs"), rows.view(complex))


@pytest.mark.parametrize(
    "header",
    [
        *(
            index + row
            for index in ("", ",")
            for row in ("0,1,2,3,4,5,6,7", "1,2,3,4,5,6,7,8", "0,1,2,3,0,1,2,3")
        ),
        "I,I,I,I,Q,Q,Q,Q\n0,1,2,3,0,1,2,3",
    ],
)
def test_numbered_headings_are_no_snapshot(header, tmp_path):
    x = np.round(X * 100)
    columns = [N[:, None]] * header.startswith(",") + [x.real, x.imag]
    np.savetxt(tmp_path / "x.csv", np.hstack(columns), "%d", ",", header=header, comments="")
    with contextlib.nullcontext() if columns[2:] else pytest.warns(rb.RrbeamWarning, match="first row"):
        np.testing.assert_array_equal(read(tmp_path / "x.csv", iq="halves"), x)


@pytest.mark.parametrize("first", [0, 1])
def test_a_ramp_keeps_its_first_row(first, tmp_path):
    ramp = np.arange(80.0).reshape(10, 8) + first
    np.savetxt(tmp_path / "x.csv", ramp, "%d", ",")
    np.testing.assert_array_equal(read(tmp_path / "x.csv", iq="pairs", channels=4), ramp.view(complex))

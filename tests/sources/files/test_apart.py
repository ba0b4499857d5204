"""Which real columns, rows or axes are I, and which are Q."""

import numpy as np
import pytest

import rrbeam as rb
from tests.sources.files.forms import N, X, emitter, read, saved

pytestmark = pytest.mark.filterwarnings("error::rrbeam.RrbeamWarning")


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_one_real_matrix(turn, tmp_path):
    np.testing.assert_array_equal(read(saved(tmp_path / "x.npy", turn(X.view(float))), channels=4), X)
    path = saved(tmp_path / "x.npy", turn(np.hstack([X.real, X.imag])))
    for options in ({}, {"channels": 4}):
        with pytest.raises(rb.FormatError, match=r"--iq pairs.*--iq halves"):
            rb.open(path, **options)
    np.testing.assert_array_equal(read(path, iq="halves"), X)


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("samples", [X, X.T, X[:, :2]], ids=["down", "across", "two"])
def test_i_and_q_stacked_on_another_axis(samples, axis, tmp_path):
    path = saved(tmp_path / "x.npy", np.stack([samples.real, samples.imag], axis))
    with pytest.raises(rb.FormatError, match="--iq halves"):
        rb.open(path)
    np.testing.assert_array_equal(read(path, iq="halves"), X[:, : min(samples.shape)])


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
@pytest.mark.parametrize("channels", [2, 3, 8])
@pytest.mark.parametrize("signal", [(20, "gaussian"), (0, "tone"), (30, "qpsk"), (-50, "bpsk")])
def test_halves_are_never_taken_for_pairs_in_silence(turn, channels, signal, table):
    samples = emitter(channels, *signal, snapshots=400)
    path = table(turn(np.hstack([samples.real, samples.imag])))
    with pytest.raises((rb.FormatError, rb.RrbeamWarning), match="--iq pairs or --iq halves"):
        rb.open(path)
    np.testing.assert_array_equal(read(path, iq="halves"), samples)
    path = table(turn(samples.view(float)))
    # BPSK looks alike under both readings, and so does a quarter turn from one element to the next.
    order = "pairs" if signal[1] in ("bpsk", "qpsk") else None
    np.testing.assert_array_equal(read(path, iq=order), samples)


@pytest.mark.parametrize("header", ["I,Q,I.1,Q.1,I.2,Q.2,I.3,Q.3", "i,q,i2,q2,i3,q3,i4,q4"])
def test_headings_that_are_numbered_from_the_second_channel(header, table):
    np.testing.assert_array_equal(read(table(X.view(float), header)), X)


def test_headings_and_row_names_say_the_order(table):
    names, halves = [f"{side}{k}" for side in "QI" for k in range(4)], np.hstack([X.imag, X.real])
    np.testing.assert_array_equal(read(table(halves, ",".join(names))), X)
    rows = [[name, *row] for name, row in zip(names, halves.T.tolist(), strict=True)]
    for header in (None, ",".join(["", *map(str, N)]), ",".join(["name", *(f"s{n}" for n in N)])):
        np.testing.assert_array_equal(read(table(rows, header)), X)


def test_two_rows_keep_a_first_snapshot_of_0_and_1(table):
    samples = np.vstack([[0, 1], X[:, :2]])
    np.testing.assert_array_equal(read(table(samples.T)), samples)


def test_rows_that_are_numbered_or_hold_a_whole_channel(table):
    np.testing.assert_array_equal(read(table(np.column_stack([np.arange(8), X.view(float).T]))), X)
    np.testing.assert_array_equal(read(table(np.column_stack([np.arange(4) + 1, X.T]))), X)
    path = table(X.T.copy().view(float))
    with pytest.raises(rb.FormatError, match=r"a whole channel in each row.* --channels 4"):
        rb.open(path)
    np.testing.assert_array_equal(read(path, channels=4, iq="pairs"), X)
    with pytest.raises(rb.FormatError, match="--channels 2"):
        rb.open(table(X.T[:2].copy().view(float)))
    path = table(np.hstack([X.real.T, X.imag.T])[:3])
    with pytest.raises(rb.FormatError, match="--channels 3 and --iq pairs or --iq halves"):
        rb.open(path)
    np.testing.assert_array_equal(read(path, channels=3, iq="halves"), X[:, :3])


@pytest.mark.parametrize("channels", [2, 4, 8])
@pytest.mark.parametrize("signal", [rb.Emitter(20, 20, waveform="bpsk"), None])
def test_samples_that_fit_both_orders_are_read_as_pairs_with_a_warning(signal, channels, table):
    samples = rb.open(rb.Scene(rb.Array.ula(channels), signal, snapshots=400)).read().astype(complex)
    for rows in (samples.view(float), halves := np.hstack([samples.real, samples.imag])):
        with pytest.warns(rb.RrbeamWarning, match="--iq pairs or --iq halves"):
            np.testing.assert_array_equal(read(table(rows)), rows.view(complex))
    np.testing.assert_array_equal(read(table(halves), iq="halves"), samples)


def test_noise_with_two_axes_that_could_be_i_and_q():
    values = np.random.default_rng(0).normal(size=(2, 100, 2))
    with pytest.warns(rb.RrbeamWarning, match="--iq pairs or --iq halves"):
        np.testing.assert_array_equal(read(values), (values[..., 0] + 1j * values[..., 1]).T)
    np.testing.assert_array_equal(read(values, iq="halves"), values[0] + 1j * values[1])


def test_am_and_bpsk_are_not_taken_for_halves():
    """Wrongly paired, these two make one signal that is nearly circular."""
    rng = np.random.default_rng(0)
    samples = np.outer(rng.normal(size=500), [1, 0]) + np.outer(rng.choice([-1, 1], 500), [0.1j, 0.8])
    samples += 0.01 * rng.normal(size=(500, 4)).view(complex)
    with pytest.warns(rb.RrbeamWarning, match="--iq pairs or --iq halves"):
        np.testing.assert_array_equal(read(samples.view(float), channels=2), samples)


def test_few_snapshots_of_many_channels_still_run_down(table):
    samples = emitter(16, snapshots=12)
    with pytest.warns(rb.RrbeamWarning, match="--layout time-first or --layout channels-first"):
        np.testing.assert_array_equal(read(table(samples.view(float)), iq="pairs"), samples)


def test_columns_that_each_hold_every_i_and_then_every_q(table):
    with pytest.warns(rb.RrbeamWarning, match="channel in each column.*either with --channels 4"):
        read(table(np.vstack([X.real, X.imag])))
    with pytest.warns(rb.RrbeamWarning, match="If two make one, give --channels 2"):
        np.testing.assert_array_equal(read(table(np.vstack([X.real, X.imag])), channels=4, iq="halves"), X)


def test_halves_with_iio_oscilloscopes_trailing_comma(table):
    with pytest.raises(rb.FormatError, match="--iq halves"):
        rb.open(table([[*row, " "] for row in np.hstack([X.real, X.imag]).tolist()]))


@pytest.mark.parametrize("shape", [(0, 6), (2, 0, 3)])
def test_an_empty_real_array(shape):
    assert read(np.zeros(shape), iq="halves").shape == (0, 3)


def test_halves_of_a_signal_that_is_not_gaussian_get_a_question(tmp_path):
    n = np.arange(800)
    x = np.outer(10 * np.exp(1j * (5 * np.sin(0.02 * n) + 0.1 * n)), rb.Array.ula(3).steering(20))
    x += np.random.default_rng(3).normal(size=(800, 3, 2)) @ [0.7, 0.7j]
    np.savetxt(tmp_path / "x.csv", np.hstack([x.real, x.imag]), delimiter=",")
    with pytest.raises(rb.FormatError, match="--iq halves"):
        read(tmp_path / "x.csv")


def test_records_are_a_table(tmp_path):
    names = ["n", *(f"{part}{k}" for part in "IQ" for k in range(4))]
    records = np.rec.fromarrays([N, *X.real.T, *X.imag.T], names=names)
    np.testing.assert_array_equal(read(saved(tmp_path / "x.npy", records)), X)


def test_files_named_as_i_and_q_or_listed_twice_get_a_warning(tmp_path):
    paths = [tmp_path / "rx_i.cf32", tmp_path / "rx_q.cf32"]
    for path, part in zip(paths, (X.real, X.imag), strict=True):
        part.astype("<f4").tofile(path)
    with pytest.warns(rb.RrbeamWarning, match="named as I and Q"):
        read(paths)
    with pytest.warns(rb.RrbeamWarning, match="listed twice"):
        read(paths[:1] * 2)


def test_tables_named_as_i_and_q_get_no_flag_that_would_misread_them(tmp_path):
    paths = [tmp_path / "re.csv", tmp_path / "im.csv"]
    for path, part in zip(paths, (X.real, X.imag), strict=True):
        np.savetxt(path, part, delimiter=",")
    with pytest.warns(rb.RrbeamWarning) as seen, pytest.raises(rb.UsageError, match=r"open it alone$"):
        read(paths)
    assert "numpy.savez" in str(seen[0].message)


@pytest.mark.parametrize("dtype", [float, [("n", int), ("I", float), ("Q", float)]])
def test_an_empty_vector_has_no_snapshots(dtype, tmp_path):
    assert read(saved(tmp_path / "x.npy", np.zeros(0, dtype)), iq="pairs").shape == (0, 1)


def test_a_real_vector_in_which_the_channels_take_turns(stored):
    with pytest.raises(rb.FormatError, match="take turns in it, give --iq pairs and --channels M"):
        rb.open(path := stored(data=X.view(float).ravel()), variable=f"{stored.prefix}data")
    np.testing.assert_array_equal(read(path, variable=f"{stored.prefix}data", iq="pairs", channels=4), X)

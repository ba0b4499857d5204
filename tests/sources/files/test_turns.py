"""Tables with a row for each sample and channel."""

import contextlib

import numpy as np
import pytest

import rrbeam as rb
from tests.sources.files.forms import WRITERS, N, X, read

pytestmark = pytest.mark.filterwarnings("error::rrbeam.RrbeamWarning")


@pytest.mark.parametrize("order", ["sample", "channel", "none"])
def test_vectors_with_a_row_for_each_sample_and_channel(order, stored):
    n, k, i, q = np.transpose(long_rows(order))
    np.testing.assert_array_equal(read(stored(sample=n, channel=k, I=i, Q=q)), X)
    np.testing.assert_array_equal(read(stored(t=n, antenna=k, x=i + 1j * q)), X)
    with pytest.raises(rb.FormatError, match="--channels 1 or --channels 4"):
        rb.open(path := stored(n=n, port=k, I=i, Q=q))
    np.testing.assert_array_equal(read(path, channels=4), X)
    assert read(stored(bits=k % 2, x=i + 1j * q)).shape == (X.size, 1)


def test_a_keyed_channel_that_happens_to_be_real_is_kept_in_text(table):
    samples = np.outer(N // 10 % 2, [1, 1j])
    with pytest.warns(rb.RrbeamWarning, match="--channels 1 or --channels 2|--channels 2 or --channels 1"):
        np.testing.assert_array_equal(read(table(samples)), samples)


@pytest.mark.parametrize("period", [2, 9])
def test_a_flag_beside_one_channel_gets_a_warning(period, table):
    rows = np.column_stack([X[:, :1].view(float), N % period == 0])
    with pytest.warns(rb.RrbeamWarning) as seen:
        np.testing.assert_array_equal(read(table(rows, "I,Q,flag")), X[:, :1])
    assert "--channels 1 or --channels 2" in str(seen[0].message)


def long_rows(order):
    rows = [(n, k, x.real, x.imag) for (n, k), x in np.ndenumerate(X)]
    places = np.arange(len(rows))
    orders = {"sample": places, "channel": places.reshape(-1, 4).T.ravel(), "none": places * 7 % len(rows)}
    return [rows[place] for place in orders[order]]


LONG = {
    "sample,channel,I,Q": lambda n, k, i, q: (n, k, i, q),
    "Q,Antenna,I,Time (us)": lambda n, k, i, q: (q, k + 1, i, n / 2),
    "n,ch,value": lambda n, k, i, q: (n, f"rx{k + 8}", complex(i, q)),
    "n,re,im,channel": lambda n, k, i, q: (n, i, q, "ABCD"[k]),
    "frame,sample,rx,real,imag": lambda n, k, i, q: (n // 50, n % 50, k, i, q),
}


@pytest.mark.parametrize("order", ["sample", "channel", "none"])
@pytest.mark.parametrize("header", LONG)
def test_a_row_for_each_sample_and_channel(header, order, table):
    with rb.open(table([LONG[header](*row) for row in long_rows(order)], header)) as source:
        np.testing.assert_array_equal(source.read(), X)
        assert source.sample_rate == (2e6 if "us" in header else None)


@pytest.mark.parametrize("order", ["sample", "channel"])
@pytest.mark.parametrize("header", [None, "n,port,I,Q"])
def test_such_rows_with_no_heading_for_the_channel(header, order, table):
    path = table(long_rows(order), header)
    with pytest.raises(rb.FormatError, match="--channels 1 or --channels 4"):
        rb.open(path)
    np.testing.assert_array_equal(read(path, channels=4), X)
    with pytest.warns(rb.RrbeamWarning, match="port") if header else contextlib.nullcontext():
        assert read(path, channels=1).shape == (X.size, 1)


def test_such_rows_with_some_missing(table):
    rows = long_rows("sample")
    with pytest.warns(rb.RrbeamWarning, match="first 119 snapshots"):
        np.testing.assert_array_equal(read(table(rows[:-2], "sample,channel,I,Q")), X[:-1])
    with pytest.raises(rb.FormatError, match="lacks or repeats a row"):
        rb.open(table(rows[:41] + rows[42:], "sample,channel,I,Q"))
    with pytest.raises(rb.FormatError, match="lacks or repeats a row"):
        rb.open(table([row[1:] for row in rows[:41] + rows[42:]], "channel,I,Q"))


def test_channels_that_are_numbered_within_each_board(table):
    rows = [(n, k // 2, k % 2, i, q) for n, k, i, q in long_rows("none")]
    np.testing.assert_array_equal(read(table(rows, "sample,board,channel,I,Q")), X)
    np.testing.assert_array_equal(read(table([row[::-1] for row in rows], "Q,I,channel,board,sample")), X)


def test_the_channel_of_a_radio_that_hops_is_no_antenna(table):
    path = table(np.column_stack([N / 1e3, 11 + N // 40, X.view(float)]), "t,channel,I0,Q0,I1,Q1,I2,Q2,I3,Q3")
    with pytest.warns(rb.RrbeamWarning) as seen:
        np.testing.assert_array_equal(read(path), X)
    assert "--channels 4 or --channels 12" in str(seen[0].message)
    np.testing.assert_array_equal(read(path, channels=4), X)


@pytest.mark.parametrize("name", ["x.npz", "x.h5"])
def test_tables_of_records(name, tmp_path):
    for rows, names in (
        (long_rows("none"), "sample,channel,I,Q"),
        (X.view(float), "I0,Q0,I1,Q1,I2,Q2,I3,Q3"),
    ):
        WRITERS[name](tmp_path / name, table=np.rec.fromarrays(np.transpose(rows), names=names))
        np.testing.assert_array_equal(read(tmp_path / name), X)


@pytest.mark.parametrize("names", ["north east south west", "one two three four"])
def test_channels_with_words_for_names_keep_their_order(names, table):
    rows = [(n, names.split()[k], i, q) for n, k, i, q in long_rows("sample")]
    np.testing.assert_array_equal(read(table(rows, "sample,channel,I,Q")), X)


def test_a_missing_row_is_named(table):
    rows = long_rows("sample")
    with pytest.raises(rb.FormatError, match=r"near row 201 of its numbers: .* every sample$"):
        rb.open(table(rows[:202] + rows[203:], "sample,channel,I,Q"))

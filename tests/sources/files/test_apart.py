"""I and Q stored apart, as variables or in text."""

import contextlib

import h5py
import numpy as np
import pytest
import scipy.io

import rrbeam as rb
from tests.sources.files.forms import read, saved, write_matlab73

pytestmark = pytest.mark.filterwarnings("error::rrbeam.RrbeamWarning")


def emitter(channels=4, azimuth=20, waveform="gaussian", snapshots=120):
    scene = rb.Scene(rb.Array.ula(channels), rb.Emitter(azimuth, 20, waveform=waveform), snapshots=snapshots)
    return np.round(rb.open(scene).read().astype(complex), 4)


X = emitter()
N = np.arange(len(X))


def write_hdf5(path, **variables):
    with h5py.File(path, "w") as file:
        file.update({f"run/{name}": values for name, values in variables.items()})


WRITERS = {
    "x.npz": np.savez,
    "v5.mat": lambda path, **variables: scipy.io.savemat(path, variables),
    "v73.mat": write_matlab73,
    "x.h5": write_hdf5,
}


@pytest.fixture(params=WRITERS)
def stored(request, tmp_path):
    def write(**variables):
        WRITERS[request.param](tmp_path / request.param, **variables)
        return tmp_path / request.param

    write.prefix = "run." * (request.param == "x.h5")
    return write


@pytest.mark.parametrize(
    "names", ["I Q", "x_re x_im", "real imag", "Idata Qdata", "rxReal rxImag", "xr xi", "in_phase quadrature"]
)
def test_two_arrays_beside_a_steering_vector_and_a_covariance(names, stored):
    real, imag = names.split()
    others = {"a": X[0], "R": X.T @ X.conj(), "t": N / 1e6, "w_re": X[1].real, "w_im": X[1].imag}
    np.testing.assert_array_equal(read(stored(**{imag: X.imag.T, real: X.real.T}, **others)), X)


@pytest.mark.parametrize(
    "names", ["I{k} Q{k}", "ch{k}_re ch{k}_im", "cf_ad9361_A_voltage{i} cf_ad9361_A_voltage{q}"]
)
def test_a_vector_for_each_goes_by_number(names, stored):
    samples, variables = emitter(12), {"a": X[0]}
    for k in reversed(range(12)):
        real, imag = names.format(k=k, i=2 * k, q=2 * k + 1).split()
        variables |= {imag: samples[:, k].imag, real: samples[:, k].real}
    np.testing.assert_array_equal(read(stored(**variables)), samples)


def test_complex_vectors_that_are_named_as_channels(stored):
    np.testing.assert_array_equal(read(stored(**{f"rx{k}": X[:, k] for k in range(4)})), X)
    with pytest.raises(rb.FormatError, match=r"take1' or --variable '.*take2' or all of their"):
        rb.open(stored(take1=X[:, 0], take2=X[:, 1]))


def test_names_that_do_not_say_get_a_question_whose_answer_is_right(stored):
    path = stored(u=X.real, v=X.imag, a=X[0])
    with pytest.raises(rb.FormatError, match=r"120×4.*--variable I,Q"):
        rb.open(path)
    np.testing.assert_array_equal(read(path, variable=f"{stored.prefix}u,{stored.prefix}v"), X)
    path = stored(tx_i=X.imag, tx_q=X.real, rx_i=X.real, rx_q=X.imag)
    with pytest.raises(rb.FormatError, match=f"--variable '{stored.prefix}rx_i,{stored.prefix}rx_q'"):
        rb.open(path)
    np.testing.assert_array_equal(read(path, variable=f"{stored.prefix}rx_q,{stored.prefix}rx_i"), X)


def test_half_of_a_pair_is_never_read_alone(stored):
    np.testing.assert_array_equal(read(stored(I=X.real, Q=X.imag), variable=f"{stored.prefix}I"), X)
    with pytest.raises(rb.UsageError, match="has 4 channels, not 2"):
        rb.open(stored(I=X.real, Q=X.imag), variable=f"{stored.prefix}I", channels=2)
    with pytest.raises(rb.FormatError, match="other half of"):
        rb.open(stored(I0=X[:, 0].real, Q0=X[:, 0].imag, I1=X[:, 1].real))
    with pytest.raises(rb.FormatError, match=r"table' 4×361, or samples in .*Q' 120×4"):
        rb.open(stored(I=X.real, Q=X.imag, table=np.exp(1j * np.outer(range(4), np.linspace(-3, 3, 361)))))
    with pytest.raises(rb.FormatError, match="differ in shape"):
        rb.open(stored(I=X.real, Q=X.imag[1:]))


@pytest.mark.parametrize("turn", [np.asarray, np.transpose])
def test_one_real_matrix(turn, tmp_path):
    np.testing.assert_array_equal(read(saved(tmp_path / "x.npy", turn(X.view(float))), channels=4), X)
    path = saved(tmp_path / "x.npy", turn(np.hstack([X.real, X.imag])))
    for options in ({}, {"channels": 4}):
        with pytest.raises(rb.FormatError, match=r"--iq pairs.*--iq halves"):
            rb.open(path, **options)
    np.testing.assert_array_equal(read(path, iq="halves"), X)


def test_one_real_matrix_among_variables(stored):
    with pytest.raises(rb.FormatError, match=r"--iq halves.*along the longer axis, add --channels 4"):
        rb.open(path := stored(data=np.hstack([X.real.T, X.imag.T]), fs=1e6))
    np.testing.assert_array_equal(read(path, iq="halves", channels=4), X)
    np.testing.assert_array_equal(read(stored(data=np.hstack([X.real, X.imag]), a=X[0]), iq="halves"), X)


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize("samples", [X, X.T, X[:, :2]], ids=["down", "across", "two"])
def test_i_and_q_stacked_on_another_axis(samples, axis, tmp_path):
    path = saved(tmp_path / "x.npy", np.stack([samples.real, samples.imag], axis))
    with pytest.raises(rb.FormatError, match="--iq halves"):
        rb.open(path)
    np.testing.assert_array_equal(read(path, iq="halves"), X[:, : min(samples.shape)])


@pytest.mark.parametrize("order", ["sample", "channel", "none"])
def test_vectors_with_a_row_for_each_sample_and_channel(order, stored):
    n, k, i, q = np.transpose(long_rows(order))
    np.testing.assert_array_equal(read(stored(sample=n, channel=k, I=i, Q=q)), X)
    np.testing.assert_array_equal(read(stored(t=n, antenna=k, x=i + 1j * q)), X)
    with pytest.raises(rb.FormatError, match="--channels 1 or --channels 4"):
        rb.open(path := stored(n=n, port=k, I=i, Q=q))
    np.testing.assert_array_equal(read(path, channels=4), X)
    assert read(stored(bits=k % 2, x=i + 1j * q)).shape == (X.size, 1)


@pytest.mark.parametrize("name", ["x.npz", "x.h5"])
def test_tables_of_records(name, tmp_path):
    for rows, names in (
        (long_rows("none"), "sample,channel,I,Q"),
        (X.view(float), "I0,Q0,I1,Q1,I2,Q2,I3,Q3"),
    ):
        WRITERS[name](tmp_path / name, table=np.rec.fromarrays(np.transpose(rows), names=names))
        np.testing.assert_array_equal(read(tmp_path / name), X)


@pytest.fixture
def table(tmp_path):
    def write(rows, header=None):
        lines = [",".join(map(str, row)) for row in (rows.tolist() if hasattr(rows, "tolist") else rows)]
        (tmp_path / "x.csv").write_text("\n".join([header, *lines] if header else lines) + "\n")
        return tmp_path / "x.csv"

    return write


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


def test_a_keyed_channel_that_happens_to_be_real_is_kept_in_text(table):
    samples = np.outer(N // 10 % 2, [1, 1j])
    with pytest.warns(rb.RrbeamWarning, match="--channels 1 or --channels 2|--channels 2 or --channels 1"):
        np.testing.assert_array_equal(read(table(samples)), samples)


def test_an_index_beside_complex_numbers_that_are_all_real(table):
    samples = np.outer(1 + N / 99, [1 + 0j, 1])
    np.testing.assert_array_equal(read(table(np.column_stack([N, samples]))), samples)
    np.testing.assert_array_equal(read(table(samples.T)), samples)


def test_in_three_rows_only_what_starts_at_0_counts(table):
    samples = np.array([[1 + 2j, 5 - 1j], [2 + 4j, -3j], [3 + 6j, 4 + 4j]])
    np.testing.assert_array_equal(read(table(samples.view(float)), iq="pairs"), samples)
    counted = np.column_stack([N[:3], N[:3] / 1e6, samples.view(float)])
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


@pytest.mark.parametrize("header", ["I,Q,I.1,Q.1,I.2,Q.2,I.3,Q.3", "i,q,i2,q2,i3,q3,i4,q4"])
def test_headings_that_are_numbered_from_the_second_channel(header, table):
    np.testing.assert_array_equal(read(table(X.view(float), header)), X)


def test_two_columns_that_only_rise_may_be_clocks_or_a_channel_that_settles(table):
    rows = np.column_stack([np.random.default_rng(0).exponential(1, (len(N), 2)).cumsum(0), X.view(float)])
    with pytest.warns(rb.RrbeamWarning, match="--channels 5 or --channels 4"):
        np.testing.assert_array_equal(read(table(rows), iq="pairs"), rows.view(complex))
    np.testing.assert_array_equal(read(table(rows), channels=4), X)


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


@pytest.mark.parametrize("name", ["x.npz", "v5.mat"])
@pytest.mark.parametrize("vector", [X[0], X[:, 0]], ids=["steering", "reference"])
def test_a_vector_beside_samples_that_are_not_read(vector, name, tmp_path):
    WRITERS[name](tmp_path / name, cells=np.array([*X.T, ""], object), a=vector)
    with pytest.warns(rb.RrbeamWarning, match="'a' is read.*Cell arrays"):
        np.testing.assert_array_equal(read(tmp_path / name), vector[:, None])
    np.testing.assert_array_equal(read(tmp_path / name, variable="a"), vector[:, None])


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


BESIDE = {
    "its parts": (X, {"I": X.imag, "Q": X.real}),
    "its parts, and it is constant": (X * 0 + 1, {"I": X.real, "Q": X.imag}),
    "a larger real array": (X, {"spectra": np.ones((40, 361))}),
    "the same, and it is short": (X[:12, :1], {"spectra": np.ones((40, 361))}),
    "a longer I and Q": (X, {"tx_re": np.ones((4000, 2)), "tx_im": np.ones((4000, 2))}),
    "the same, and a channel is stuck": (
        X * [0, 1, 1, 1] + 2048,
        {"re0": np.ones((999, 4)), "im0": np.ones((999, 4))},
    ),
    "long vectors, and it is short": (X[:12, :1], {"ref_i": np.ones(500), "ref_q": np.ones(500)}),
    "long vectors": (X, {"ref_i": np.ones(5000), "ref_q": np.ones(5000)}),
    "some of its channels": (X, {"rx0": X[:, 0], "rx1": X[:, 1]}),
}


@pytest.mark.parametrize("beside", BESIDE)
def test_one_complex_array_goes_before_other_readings_with_a_warning(beside, stored):
    samples, others = BESIDE[beside]
    with pytest.warns(rb.RrbeamWarning, match=f"--variable '{stored.prefix}x' or --variable"):
        np.testing.assert_array_equal(read(stored(x=samples, **others)), samples)


def test_am_and_bpsk_are_not_taken_for_halves():
    """Wrongly paired, these two make one signal that is nearly circular."""
    rng = np.random.default_rng(0)
    samples = np.outer(rng.normal(size=500), [1, 0]) + np.outer(rng.choice([-1, 1], 500), [0.1j, 0.8])
    samples += 0.01 * rng.normal(size=(500, 4)).view(complex)
    with pytest.warns(rb.RrbeamWarning, match="--iq pairs or --iq halves"):
        np.testing.assert_array_equal(read(samples.view(float), channels=2), samples)


def test_a_channel_that_settles_is_not_a_clock(table):
    samples = X + np.outer(900 * np.exp(-N / 200), [0, 1 + 1j, 0, 0])
    np.testing.assert_array_equal(read(table(samples.view(float)), iq="pairs"), samples)


def test_few_snapshots_of_many_channels_still_run_down(table):
    samples = emitter(16, snapshots=12)
    with pytest.warns(rb.RrbeamWarning, match="--layout time-first or --layout channels-first"):
        np.testing.assert_array_equal(read(table(samples.view(float)), iq="pairs"), samples)


@pytest.mark.parametrize("period", [2, 9])
def test_a_flag_beside_one_channel_gets_a_warning(period, table):
    rows = np.column_stack([X[:, :1].view(float), N % period == 0])
    with pytest.warns(rb.RrbeamWarning) as seen:
        np.testing.assert_array_equal(read(table(rows, "I,Q,flag")), X[:, :1])
    assert "--channels 1 or --channels 2" in str(seen[0].message)


@pytest.mark.parametrize("place", [0, 8])
def test_columns_that_never_change(place, table):
    rows = np.insert(X.view(float), [place, place], [30, 915], axis=1)
    with pytest.warns(rb.RrbeamWarning, match="dead channel.*--channels 5.*--channels 4"):
        np.testing.assert_array_equal(read(table(rows)), rows.view(complex))
    np.testing.assert_array_equal(read(table(rows), channels=4), X)
    np.testing.assert_array_equal(read(table(rows), channels=5, iq="pairs"), rows.view(complex))


def test_columns_that_each_hold_every_i_and_then_every_q(table):
    with pytest.warns(rb.RrbeamWarning, match="channel in each column.*either with --channels 4"):
        read(table(np.vstack([X.real, X.imag])))
    with pytest.warns(rb.RrbeamWarning, match="If two make one, give --channels 2"):
        np.testing.assert_array_equal(read(table(np.vstack([X.real, X.imag])), channels=4, iq="halves"), X)


def test_halves_with_iio_oscilloscopes_trailing_comma(table):
    with pytest.raises(rb.FormatError, match="--iq halves"):
        rb.open(table([[*row, " "] for row in np.hstack([X.real, X.imag]).tolist()]))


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


@pytest.mark.parametrize("shape", [(0, 6), (2, 0, 3)])
def test_an_empty_real_array(shape):
    assert read(np.zeros(shape), iq="halves").shape == (0, 3)


@pytest.mark.parametrize("shape", [(-1, 2), (-1,)])
def test_with_iq_each_named_array_is_a_channel(shape, stored):
    channels = {f"ch{k}": X[:, k].copy().view(float).reshape(shape) for k in range(4)}
    names = [stored.prefix + name for name in channels]
    np.testing.assert_array_equal(read(stored(**channels), variable=names, iq="pairs"), X)


def test_a_matrix_of_i_and_one_of_q_beside_a_pilot_get_a_question(stored):
    with pytest.raises(rb.FormatError, match=r"give --variable '.*pilot' or --variable '.*I,.*Q'"):
        read(stored(I=X.real, Q=X.imag, pilot=X[:64, 0]))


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


def test_a_variable_by_its_hdf5_path(tmp_path):
    write_hdf5(tmp_path / "x.h5", a=X, b=2 * X)
    for variable in ("run/b", "/run/b", "run.b"):
        np.testing.assert_array_equal(read(tmp_path / "x.h5", variable=variable), 2 * X)


def test_one_complex_channel_goes_before_the_i_and_q_of_something_else(stored):
    with pytest.warns(rb.RrbeamWarning, match="tx_re"):
        np.testing.assert_array_equal(read(stored(tx_re=X.real, tx_im=X.imag, rx=X[:64, 0])), X[:64, :1])


@pytest.mark.parametrize("dtype", [float, [("n", int), ("I", float), ("Q", float)]])
def test_an_empty_vector_has_no_snapshots(dtype, tmp_path):
    assert read(saved(tmp_path / "x.npy", np.zeros(0, dtype)), iq="pairs").shape == (0, 1)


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


def test_a_real_vector_in_which_the_channels_take_turns(stored):
    with pytest.raises(rb.FormatError, match="take turns in it, give --iq pairs and --channels M"):
        rb.open(path := stored(data=X.view(float).ravel()), variable=f"{stored.prefix}data")
    np.testing.assert_array_equal(read(path, variable=f"{stored.prefix}data", iq="pairs", channels=4), X)

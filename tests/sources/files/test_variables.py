"""Which of a file's named arrays are the samples."""

import numpy as np
import pytest

import rrbeam as rb
from tests.sources.files.forms import WRITERS, N, X, emitter, read, write_hdf5

pytestmark = pytest.mark.filterwarnings("error::rrbeam.RrbeamWarning")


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


def test_one_real_matrix_among_variables(stored):
    with pytest.raises(rb.FormatError, match=r"--iq halves.*along the longer axis, add --channels 4"):
        rb.open(path := stored(data=np.hstack([X.real.T, X.imag.T]), fs=1e6))
    np.testing.assert_array_equal(read(path, iq="halves", channels=4), X)
    np.testing.assert_array_equal(read(stored(data=np.hstack([X.real, X.imag]), a=X[0]), iq="halves"), X)


@pytest.mark.parametrize("name", ["x.npz", "v5.mat"])
@pytest.mark.parametrize("vector", [X[0], X[:, 0]], ids=["steering", "reference"])
def test_a_vector_beside_samples_that_are_not_read(vector, name, tmp_path):
    WRITERS[name](tmp_path / name, cells=np.array([*X.T, ""], object), a=vector)
    with pytest.warns(rb.RrbeamWarning, match="'a' is read.*Cell arrays"):
        np.testing.assert_array_equal(read(tmp_path / name), vector[:, None])
    np.testing.assert_array_equal(read(tmp_path / name, variable="a"), vector[:, None])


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


@pytest.mark.parametrize("shape", [(-1, 2), (-1,)])
def test_with_iq_each_named_array_is_a_channel(shape, stored):
    channels = {f"ch{k}": X[:, k].copy().view(float).reshape(shape) for k in range(4)}
    names = [stored.prefix + name for name in channels]
    np.testing.assert_array_equal(read(stored(**channels), variable=names, iq="pairs"), X)


def test_a_matrix_of_i_and_one_of_q_beside_a_pilot_get_a_question(stored):
    with pytest.raises(rb.FormatError, match=r"give --variable '.*pilot' or --variable '.*I,.*Q'"):
        read(stored(I=X.real, Q=X.imag, pilot=X[:64, 0]))


def test_a_variable_by_its_hdf5_path(tmp_path):
    write_hdf5(tmp_path / "x.h5", a=X, b=2 * X)
    for variable in ("run/b", "/run/b", "run.b"):
        np.testing.assert_array_equal(read(tmp_path / "x.h5", variable=variable), 2 * X)


def test_one_complex_channel_goes_before_the_i_and_q_of_something_else(stored):
    with pytest.warns(rb.RrbeamWarning, match="tx_re"):
        np.testing.assert_array_equal(read(stored(tx_re=X.real, tx_im=X.imag, rx=X[:64, 0])), X[:64, :1])


@pytest.mark.parametrize("directions", [37, 361])
def test_i_and_q_beside_a_measured_steering_table_get_a_question(directions, stored):
    path = stored(I=X.real, Q=X.imag, steering=emitter(snapshots=directions).T)
    with pytest.raises(rb.FormatError, match=f"--variable '{stored.prefix}I,"):
        rb.open(path)

import os
import subprocess
import sys

import numpy as np
import pytest

import rrbeam as rb
from tests.sources.files.forms import CAPTURE, FORMS, saved


@pytest.mark.filterwarnings("error::rrbeam.RrbeamWarning")
@pytest.mark.parametrize("form", FORMS)
def test_one_capture_reads_the_same_in_every_form_however_it_is_cut(form, tmp_path):
    path, options = FORMS[form](tmp_path)
    with rb.open(path, **options) as source:
        assert (source.length, source.channels) == CAPTURE.shape
        np.testing.assert_array_equal(source.read(), CAPTURE)
        source.rewind()
        source.read(3)
        source.rewind()
        np.testing.assert_array_equal(np.concatenate(list(source.blocks(7))), CAPTURE)
        assert set(path if isinstance(path, list) else [path]) <= set(source.paths)


@pytest.mark.parametrize("form", ["sigmf_pair", "npz", "matlab", "matlab73", "hdf5", "scopy"])
def test_the_rate_comes_from_the_file_unless_it_is_given(form, tmp_path):
    path, _ = FORMS[form](tmp_path)
    with rb.open(path) as stated, rb.open(path, sample_rate=5e3) as given:
        assert (stated.sample_rate, given.sample_rate) == (2e6, 5e3)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("size", [1000, 300_000])
def test_reads_that_span_many_internal_chunks(order, size, tmp_path):
    samples = np.arange(900_000, dtype=np.float32).view(np.complex64).reshape(-1, 3)
    with rb.open(saved(tmp_path / "x.npy", samples.copy(order))) as source:
        np.testing.assert_array_equal(np.concatenate([source.read(5), *source.blocks(size)]), samples)


@pytest.mark.parametrize("given", [CAPTURE, CAPTURE.T, list(CAPTURE.T)])
def test_arrays_in_memory(given):
    np.testing.assert_array_equal(rb.open(given).read(), CAPTURE)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"chanels": 4}, "did you mean 'channels'"),
        ({"variable": "x"}, r"--variable \(variable=\) does not apply"),
        ({"datatype": "ci16_le"}, "--datatype .* does not apply"),
        ({"channels": 5}, "has 4 channels, not 5"),
        ({"channels": 0}, "channels must be"),
        ({"layout": "rows"}, "layout must be one of"),
    ],
)
def test_wrong_options(options, message, tmp_path):
    with pytest.raises(rb.UsageError, match=message):
        rb.open(saved(tmp_path / "x.npy", CAPTURE), **options)


def test_wrong_sources(tmp_path):
    with pytest.raises(FileNotFoundError):
        rb.open(tmp_path / "missing.npy")
    for source, message in [(tmp_path, "is a folder"), (7, "not int"), ([], "not list"), ("", "file name")]:
        with pytest.raises(rb.UsageError, match=message):
            rb.open(source)
    with pytest.raises(rb.UsageError, match="one channel each"):
        rb.open([saved(tmp_path / name, CAPTURE) for name in ("x.npy", "y.npy")])


@pytest.mark.parametrize("files", [2, 3])
def test_the_flag_advised_for_files_of_two_channels(files, tmp_path):
    paths = [saved(tmp_path / f"{k}.npy", CAPTURE[:, k : k + 2]) for k in range(files)]
    with pytest.raises(rb.UsageError, match="--channels 2"):
        rb.open(paths)
    with rb.open(paths, channels=2) as source:
        np.testing.assert_array_equal(source.read(), CAPTURE[:, [0, 1, 1, 2, 2, 3][: 2 * files]])


def test_channels_that_a_shell_sorted_alphabetically_get_a_warning(tmp_path):
    paths = [saved(tmp_path / f"ch{k}.npy", CAPTURE[:, 0]) for k in (1, 10, 2)]
    with pytest.warns(rb.RrbeamWarning, match="alphabetical"):
        rb.open(paths).close()


@pytest.mark.skipif(not os.path.isdir("/proc/self/fd"), reason="counts open files through /proc")
def test_no_file_stays_open_after_closing_or_failing(tmp_path):
    path, _ = FORMS["sigmf_collection"](tmp_path)
    before = len(os.listdir("/proc/self/fd"))
    source = rb.open(path)
    source.close()
    with pytest.raises(rb.UsageError) as kept:
        rb.open(path, channels=3)
    assert len(os.listdir("/proc/self/fd")) <= before, kept


def test_sigmf_numpy_and_raw_load_nothing_heavy(tmp_path):
    paths = [str(FORMS[form](tmp_path)[0]) for form in ("sigmf_pair", "npy_time_first")]
    script = (
        "import sys, rrbeam as rb, rrbeam.sinks\n"
        f"for path in {paths}: rb.open(path).read()\n"
        "print({'sigmf', 'scipy', 'h5py', 'jsonschema', 'soundfile'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


@pytest.mark.parametrize(("form", "module"), [("matlab73", "h5py"), ("wav_PCM_16_WAV", "soundfile")])
def test_a_missing_extra_names_the_install_command(form, module, tmp_path, monkeypatch):
    path, _ = FORMS[form](tmp_path)
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(rb.MissingExtraError, match=r"pip install 'rrbeam\[(mat|wav)\]'"):
        rb.open(path)


def test_a_rate_and_a_carrier_that_are_swapped(tmp_path):
    np.savez(tmp_path / "x.npz", x=np.ones((64, 4), complex), fs=2.4e9, fc=2e6)
    with pytest.warns(rb.RrbeamWarning, match="swapped"):
        rb.open(tmp_path / "x.npz").close()

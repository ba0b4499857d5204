"""Axis order and variables, in NumPy and MATLAB files."""

import io
import struct
import zipfile
import zlib

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

import rrbeam as rb
from tests.sources.files.forms import CAPTURE, COUNTS, read, saved, write_matlab73


def npy_header(shape):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<c8", "fortran_order": False, "shape": shape})
    return header.getvalue()


def test_a_shape_with_two_readings_names_both_and_the_options_settle_it(tmp_path):
    path = saved(tmp_path / "x.npy", CAPTURE[:6])
    with pytest.raises(rb.FormatError, match=r"6 snapshots of 4 channels, or 6 channels of 4 .* --layout"):
        rb.open(path)
    np.testing.assert_array_equal(read(path, channels=4), CAPTURE[:6])
    np.testing.assert_array_equal(read(path, layout="channels-first"), CAPTURE[:6].T)
    with pytest.raises(rb.UsageError, match="does not give 4 channels"):
        rb.open(path, layout="channels-first", channels=4)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (CAPTURE.real, "real-valued"),
        (CAPTURE.real[:, :2], "real-valued"),
        (COUNTS.reshape(-1), "real-valued"),
        (CAPTURE.reshape(3, 20, 4), "reshape"),
        (np.array(["a", "b"]), "not samples"),
        (np.array([{}, 1], object), "pickled"),
        (np.zeros((1025, 1030), np.complex64), "1 to 1,024 channels"),
    ],
)
def test_arrays_that_are_not_samples(values, message, tmp_path):
    with pytest.raises(rb.FormatError, match=message):
        rb.open(saved(tmp_path / "x.npy", values))


@pytest.mark.parametrize(("values", "whole"), [(CAPTURE, 59), (CAPTURE.T.copy(), 57)])
def test_a_cut_off_npy_gives_its_whole_snapshots(values, whole, tmp_path):
    path = saved(tmp_path / "x.npy", values)
    path.write_bytes(path.read_bytes()[:-35])
    with pytest.warns(rb.RrbeamWarning, match=f"cut off: using its {whole} whole"):
        np.testing.assert_array_equal(read(path), CAPTURE[:whole])


def test_a_second_array_in_one_npy_is_not_passed_over_in_silence(tmp_path):
    path = saved(tmp_path / "x.npy", CAPTURE)
    path.write_bytes(path.read_bytes() * 2)
    with pytest.warns(rb.RrbeamWarning, match="bytes after its array"):
        np.testing.assert_array_equal(read(path), CAPTURE)


def test_a_file_that_shrinks_while_it_is_read(tmp_path):
    path = saved(tmp_path / "x.npy", CAPTURE)
    with rb.open(path) as source, pytest.raises(rb.FormatError, match="became shorter"):
        path.write_bytes(b"")
        source.read()


def test_absurd_sizes_are_refused(tmp_path):
    (tmp_path / "x.npy").write_bytes(npy_header((10**12, 4)) + bytes(320))
    with zipfile.ZipFile(tmp_path / "x.npz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(tmp_path / "x.npy", "x.npy")
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("x", (10**12, 4), np.complex64, chunks=(8, 4))
    start = b"MATLAB 5.0".ljust(124) + b"\0\1IM"
    packed = zlib.compress(struct.pack("<II", 14, 2**32 - 8))
    (tmp_path / "x.mat").write_bytes(start + struct.pack("<II", 15, len(packed)) + packed)
    for name in ("x.npy", "x.npz", "x.h5", "x.mat"):
        with pytest.raises(rb.FormatError, match=r"claims 32,000,000,000,000 bytes|x.mat is damaged"):
            rb.open(tmp_path / name)


def test_a_zip_member_with_no_name_is_passed_over(tmp_path):
    np.savez(tmp_path / "x.npz", samples=CAPTURE, nameless=1)
    (tmp_path / "x.npz").write_bytes((tmp_path / "x.npz").read_bytes().replace(b"nameless", b"\0ameless"))
    np.testing.assert_array_equal(read(tmp_path / "x.npz"), CAPTURE)


def test_hdf5_that_points_to_another_file_is_refused(tmp_path):
    CAPTURE.tofile(tmp_path / "other")
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("x", (60, 4), complex, external=[(tmp_path / "other", 0, CAPTURE.nbytes)])
    with pytest.raises(rb.FormatError, match="points outside"):
        rb.open(tmp_path / "x.h5")


WRITERS = {
    "x.npz": np.savez,
    "v5.mat": lambda path, **variables: scipy.io.savemat(path, variables),
    "v73.mat": write_matlab73,
}


@pytest.mark.parametrize("name", WRITERS)
def test_choosing_the_variable(name, tmp_path):
    path = tmp_path / name
    WRITERS[name](path, first=CAPTURE, second=CAPTURE[:40].T, center_freq=2.4e9)
    with pytest.raises(rb.FormatError, match=r"'first' 60×4, or .*'second' 4×40.*--variable"):
        rb.open(path)
    with pytest.raises(rb.UsageError, match=r"no numeric variable 'third'.*'second'"):
        rb.open(path, variable="third")
    with rb.open(path, variable="second") as source:
        np.testing.assert_array_equal(source.read(), CAPTURE[:40])
        assert source.frequency == 2.4e9


@pytest.mark.parametrize("name", WRITERS)
def test_layout_refers_to_the_shape_that_the_author_saw(name, tmp_path):
    WRITERS[name](tmp_path / name, x=CAPTURE[:4])
    np.testing.assert_array_equal(read(tmp_path / name, layout="time-first"), CAPTURE[:4])


@pytest.mark.parametrize("name", WRITERS)
def test_only_real_variables(name, tmp_path):
    WRITERS[name](tmp_path / name, x=CAPTURE.real, fs=1.0)
    with pytest.raises(rb.FormatError, match=r"'x', is real-valued \(float64, shape \(60, 4\)\)"):
        rb.open(tmp_path / name)


@pytest.mark.parametrize(("matlab_class", "scale"), [(10, 32768), (6, 1)])
def test_matlab_scale_goes_by_class_and_not_by_storage(matlab_class, scale, tmp_path):
    def element(kind, data):
        return struct.pack(">II", kind, len(data)) + data + bytes(-len(data) % 8)

    head = element(6, struct.pack(">II", 0x800 | matlab_class, 0)) + element(5, struct.pack(">ii", 60, 4))
    planes = b"".join(element(3, COUNTS[..., k].astype(">i2").tobytes("F")) for k in (0, 1))
    path = tmp_path / "x.mat"
    path.write_bytes(b"MATLAB 5.0".ljust(124) + b"\1\0MI" + element(14, head + element(1, b"x") + planes))
    np.testing.assert_array_equal(read(path), CAPTURE * 32768 / scale)


def test_other_matlab_classes_beside_the_samples(tmp_path):
    others = {"s": scipy.sparse.eye(9).tocsc(), "flag": True, "none": np.empty((0, 0)), "text": "", "t": {}}
    others["table"] = np.array([(1, 2), (3, 4)], [("a", "f8"), ("b", "f8")])
    scipy.io.savemat(tmp_path / "x.mat", {**others, "x": CAPTURE})
    np.testing.assert_array_equal(read(tmp_path / "x.mat"), CAPTURE)


def test_a_matlab_field_with_no_dimensions(tmp_path):
    scipy.io.savemat(tmp_path / "x.mat", {"run": {"x": CAPTURE, "note": 1.0}})
    sound, damaged = struct.pack("<4I", 5, 8, 1, 1), struct.pack("<4I", 5, 0, 1, 0)
    before, _, after = (tmp_path / "x.mat").read_bytes().rpartition(sound + struct.pack("<2I", 1, 0))
    (tmp_path / "x.mat").write_bytes(before + damaged + struct.pack("<2I", 1, 0) + after)
    with pytest.raises(rb.FormatError, match="damaged or cut off"):
        rb.open(tmp_path / "x.mat")


def test_real_captures_read_as_scipy_reads_them(data_folder):
    paths = sorted((data_folder / "recordings" / "renew").glob("*.mat"))
    assert paths
    for path in paths:
        (expected,) = (value for key, value in scipy.io.loadmat(path).items() if not key.startswith("__"))
        np.testing.assert_array_equal(read(path), expected.T)

"""One capture, written in every form by other libraries or byte by byte from the form's description."""

import json
import struct
import tarfile

import h5py
import numpy as np
import scipy.io
import sigmf
import soundfile

import rrbeam as rb

#: 16-bit counts as (snapshot, channel, I/Q), and the samples that they stand for.
COUNTS = np.random.default_rng(6).integers(-20000, 20000, (60, 4, 2)).astype(np.int16)
CAPTURE = (COUNTS[..., 0] + 1j * COUNTS[..., 1]) / 32768

#: Each takes a folder, and returns what to open and the options that it needs.
FORMS = {}


def form(write):
    FORMS[write.__name__] = write
    return write


def read(path, **options):
    with rb.open(path, **options) as source:
        return source.read()


def write_sigmf(base, data, fields=(), captures=({"core:sample_start": 0},), annotations=()):
    base.with_name(f"{base.name}.sigmf-data").write_bytes(data if isinstance(data, bytes) else data.tobytes())
    meta = base.with_name(f"{base.name}.sigmf-meta")
    top = {"core:version": "1.2.0", "core:datatype": "ci16_le", "core:num_channels": 4, **dict(fields)}
    meta.write_text(json.dumps({"global": top, "captures": captures, "annotations": annotations}))
    return meta


def library_recording(base, counts=COUNTS):
    counts.tofile(f"{base}.sigmf-data")
    info = {"core:datatype": "ci16_le", "core:num_channels": counts.shape[1], "core:sample_rate": 2e6}
    recording = sigmf.SigMFFile(data_file=f"{base}.sigmf-data", global_info=info)
    recording.add_capture(0, {"core:frequency": 915e6})
    recording.tofile(f"{base}.sigmf-meta")
    return recording


def kraken_frame(samples, kind=0, index=0, depth=32, overdrive=0, length=None, sync=(1, 1, 6)):
    """`samples` is (N, M) complex, or (N, M, 2) bytes at depth 8."""
    payload = samples.swapaxes(0, 1).astype("<c8" if depth == 32 else "u1").tobytes()
    count, channels = samples.shape[:2]
    fields = [0x2BF7B95A, kind, b"kraken", 0, channels, 0, 433_000_000, 2_400_000, 1_200_000]
    fields += [count if length is None else length, 1700, index, index, 0, 3, depth, overdrive]
    return (
        struct.pack("<II16sIII4xQQQI4xQIIQIII32I4I192II", *fields, *[0] * 32, *sync, *[0] * 193, 7) + payload
    )


def write_matlab73(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in variables.items():
            values = np.atleast_2d(values).T
            if values.dtype.kind == "c":
                values = np.rec.fromarrays([values.real, values.imag], names="real,imag")
            file.create_dataset(name, data=values, compression="gzip").attrs["MATLAB_class"] = b"double"
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return path


def saved(path, values):
    np.save(path, values)
    return path


@form
def sigmf_pair(folder):
    library_recording(folder / "x")
    return folder / "x.sigmf-meta", {}


@form
def sigmf_collection(folder):
    for channel in range(4):
        library_recording(folder / f"ch{3 - channel}", COUNTS[:, channel : channel + 1])
    names = [f"ch{3 - channel}.sigmf-meta" for channel in range(4)]
    sigmf.SigMFCollection(names, base_path=folder).tofile(folder / "x")
    return folder / "x.sigmf-collection", {}


@form
def sigmf_collection_in_archive(folder):
    collection, _ = sigmf_collection(folder)
    with tarfile.open(folder / "x.sigmf", "w") as tar:
        tar.add(collection, collection.name)
        for path in sorted(folder.glob("ch*")):
            tar.add(path, f"{path.stem}/{path.name}")
    return folder / "x.sigmf", {}


def _archive(ending):
    def write(folder):
        library_recording(folder / "y").tofile(folder / f"x{ending}")
        return folder / f"x{ending}", {}

    return write


FORMS |= {f"archive{end}": _archive(end) for end in (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")}

_ARRAYS = {
    "time_first": CAPTURE.astype(np.complex64),
    "channels_first": CAPTURE.T.copy(),
    "fortran_time_first": np.asfortranarray(CAPTURE),
    "fortran_channels_first": CAPTURE.T,
    "big_endian": CAPTURE.astype(">c16"),
    "spare_axis": CAPTURE.T[None].copy(),
    "int16_pairs": COUNTS,
    "int16_pairs_channels_first": COUNTS.swapaxes(0, 1).copy(),
    "int16_pairs_fortran": np.asfortranarray(COUNTS),
    "structured": COUNTS.view([("I", "i2"), ("Q", "i2")])[..., 0],
}
FORMS |= {f"npy_{k}": lambda folder, v=v: (saved(folder / "x.npy", v), {}) for k, v in _ARRAYS.items()}


@form
def npy_iq_columns(folder):
    return saved(folder / "x.npy", COUNTS.reshape(-1, 8)), {"iq": "pairs"}


@form
def npz(folder):
    np.savez(folder / "x.npz", fs=2e6, steering=np.ones(4, complex), rx=CAPTURE.T.copy(), note="text")
    return folder / "x.npz", {}


@form
def npz_compressed(folder):
    np.savez_compressed(folder / "x.npz", CAPTURE)
    return folder / "x.npz", {}


@form
def npz_one_variable_a_channel(folder):
    np.savez(folder / "x.npz", **dict(zip("dcba", CAPTURE.T, strict=True)))
    return folder / "x.npz", {"variable": "d,c,b,a"}


@form
def matlab(folder):
    others = {"Fs": 2e6, "note": "text", "cells": np.array([1, "a"], object), "R": 1j * np.eye(4)}
    scipy.io.savemat(folder / "x.mat", {**others, "rx": CAPTURE.T})
    return folder / "x.mat", {}


@form
def matlab_compressed_struct(folder):
    scipy.io.savemat(folder / "x.mat", {"run": {"fc": 1e9, "iq": COUNTS}}, do_compression=True)
    return folder / "x.mat", {}


@form
def matlab73(folder):
    return write_matlab73(folder / "x.mat", fs=2e6, rx=CAPTURE), {}


@form
def hdf5(folder):
    with h5py.File(folder / "x.h5", "w") as file:
        file["run/iq"], file["run/fs"] = CAPTURE.T, 2e6
    return folder / "x.h5", {}


@form
def iio_readdev(folder):
    COUNTS.tofile(folder / "x.bin")
    return folder / "x.bin", {"datatype": "ci16_le", "channels": 4}


@form
def gnu_radio(folder):
    paths = [folder / f"rx{channel}" for channel in range(4)]
    for path, samples in zip(paths, CAPTURE.T, strict=True):
        samples.astype(np.complex64).tofile(path)
    return paths, {}


@form
def kraken(folder):
    noise = np.ones((9, 4))
    frames = [(noise, 3), (noise[:0], 1), (CAPTURE[:25], 0), (noise, 2), (noise[:0], 4), (CAPTURE[25:], 0)]
    (folder / "x.iqf").write_bytes(b"".join(kraken_frame(*each, index) for index, each in enumerate(frames)))
    return folder / "x.iqf", {}


@form
def kraken_recorder(folder):
    paths = [folder / f"frame_{index}.iqf" for index in range(12)]
    for index, path in enumerate(paths):
        path.write_bytes(kraken_frame(CAPTURE[5 * index :][:5], index=index) + bytes(1 << 18))
    return sorted(paths), {}


def write_wav(path, subtype="PCM_16", form="WAV", endian="FILE", samples=CAPTURE, rate=2_000_000):
    parts = np.ascontiguousarray(samples).view(float)
    parts = parts if subtype in ("FLOAT", "DOUBLE") else (parts * 2**31).astype(np.int32)
    soundfile.write(path, parts, rate, subtype, endian, form)
    return path


FORMS |= {
    f"wav_{subtype}_{kind}": lambda folder, given=(subtype, kind): (write_wav(folder / "x.wav", *given), {})
    for subtype, kind in [("PCM_16", "WAV"), ("PCM_24", "WAVEX"), ("FLOAT", "RF64")]
}


@form
def matlab_i_and_q(folder):
    scipy.io.savemat(folder / "x.mat", {"Q": COUNTS[..., 1], "I": COUNTS[..., 0], "a": np.ones(4, complex)})
    return folder / "x.mat", {}


@form
def npz_a_vector_for_each(folder):
    np.savez(folder / "x.npz", **{f"voltage{k}": COUNTS.reshape(-1, 8)[:, k] for k in range(8)})
    return folder / "x.npz", {}


@form
def text_a_row_for_each_sample_and_channel(folder):
    rows = [f"{n},rx{k},{x.real},{x.imag}" for (n, k), x in np.ndenumerate(CAPTURE)]
    (folder / "x.csv").write_text("\n".join(["sample,channel,I,Q", *rows]) + "\n")
    return folder / "x.csv", {}


@form
def iio_oscilloscope(folder):
    rows = ["".join(f"{value}, " for value in row) for row in CAPTURE.view(float).tolist()]
    (folder / "x.csv").write_text("\n".join(rows) + "\n\n\n")
    return folder / "x.csv", {}


@form
def scopy(folder):
    lines = [";Scopy version,1a2b3c", ";Nr of samples,60", ";Sample rate,2e+06", ";Additional Information,"]
    lines.append("Sample,Time(S)," + ",".join(f"voltage{k}_{side}" for k in range(4) for side in "iq"))
    lines += [",".join(map(str, [n, n / 2e6, *row])) for n, row in enumerate(CAPTURE.view(float).tolist())]
    (folder / "x.csv").write_text("\n".join(lines) + "\n")
    return folder / "x.csv", {}


@form
def numpy_text(folder):
    np.savetxt(folder / "x.txt", CAPTURE.T)
    return folder / "x.txt", {}


def emitter(channels=4, azimuth=20, waveform="gaussian", snapshots=120):
    scene = rb.Scene(rb.Array.ula(channels), rb.Emitter(azimuth, 20, waveform=waveform), snapshots=snapshots)
    return np.round(rb.open(scene).read().astype(complex), 4)


#: Samples with a signal in them, and their numbers.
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

"""Rates, carriers and sample counts that files state."""

import json

import h5py
import numpy as np
import pytest
import scipy.io

import rrbeam as rb
from rrbeam.sources.events import Event
from tests.sources.files.forms import CAPTURE, COUNTS, read, write_sigmf

pytestmark = pytest.mark.filterwarnings("error::rrbeam.RrbeamWarning")


@pytest.mark.parametrize(
    ("place", "attributes"),
    [
        ("/", {"sample_rate": 1e6, "center_freq": 2.4e9}),
        ("/", {"iq_rate": 1e6, "tune_freq": 2.4e9}),
        ("run", {"Fs": [1_000_000], "fc_GHz": 2.4}),
        ("run/iq", {"Sample Rate": "1 MS/s", "Carrier frequency (Hz)": np.bytes_(b"2.4e9")}),
    ],
)
def test_hdf5_attributes(place, attributes, tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["run/iq"] = CAPTURE
        file[place].attrs.update(attributes)
    with rb.open(tmp_path / "x.h5") as source:
        assert (source.sample_rate, source.frequency) == (1e6, 2.4e9)


@pytest.mark.parametrize(("key", "flag"), [("fs", "sample_rate"), ("fc", "frequency")])
@pytest.mark.parametrize("value", [2.4, 915, 2.4e15])
def test_values_that_cannot_be_in_hertz(key, flag, value, tmp_path):
    scipy.io.savemat(tmp_path / "x.mat", {"x": CAPTURE, key: value})
    with pytest.warns(rb.RrbeamWarning, match=f"--{flag.replace('_', '-')}"):
        read(tmp_path / "x.mat")
    if value < 1e3:
        assert read(tmp_path / "x.mat", **{flag: 1e9}).shape == CAPTURE.shape
        with pytest.warns(rb.RrbeamWarning, match="MHz or GHz"):
            read(CAPTURE, **{flag: value})


def test_spacings_that_are_absurd(tmp_path):
    (tmp_path / "x.toml").write_text('array = "ula:4:62.5"')
    for attempt in (
        lambda: rb.Array.ula(4, 0.0625, carrier=2.4),
        lambda: read(CAPTURE, array=rb.Array.ula(4, 0.014)),
        lambda: read(tmp_path / "x.toml"),
    ):
        with pytest.warns(rb.RrbeamWarning, match="wavelengths apart"):
            attempt()
    assert read(CAPTURE, array=rb.Array([0, 0, 0.5, 9])).shape == CAPTURE.shape


def collection(folder, kept, more=lambda start: {}):
    """Channel k has the snapshots in the stretches kept[k], counted from a large number."""
    for k, stretches in enumerate(kept):
        starts = np.cumsum([0, *(stop - start for start, stop in stretches)]).tolist()
        captures = [
            {"core:sample_start": at, "core:global_index": 2**60 + start, **more(start)}
            for at, (start, _) in zip(starts, stretches, strict=False)
        ]
        data = np.concatenate([COUNTS[start:stop, k] for start, stop in stretches])
        write_sigmf(folder / f"c{k}", data, {"core:num_channels": 1}, captures)
    streams = [[f"c{k}", ""] for k in range(len(kept))]
    (folder / "x.sigmf-collection").write_text(json.dumps({"collection": {"core:streams": streams}}))
    return folder / "x.sigmf-collection"


def test_streams_are_aligned_by_their_global_index(tmp_path):
    def burst(start):
        return {"spatial:calibration": {"caltype": "tone"}} if start == 40 else {}

    path = collection(tmp_path, [[(0, 40), (40, 50), (50, 60)], [(8, 20), (25, 60)], [(3, 57)]], burst)
    with pytest.warns(rb.RrbeamWarning, match="aligned"):
        source = rb.open(path)
    with source:
        np.testing.assert_array_equal(source.read(), CAPTURE[np.r_[8:20, 25:57], :3])
        assert source.take_events() == [Event("gap", 12, 5), Event("calibration", 27, 10, "tone")]
    with pytest.raises(rb.FormatError, match="no sample in common"):
        rb.open(collection(tmp_path, [[(0, 30)], [(30, 60)]]))


def test_the_attributes_of_another_array_set_nothing(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.update(x=CAPTURE, temperature=np.arange(5.0))
        file["temperature"].attrs["sample_rate"] = 1e4
    with rb.open(tmp_path / "x.h5") as source:
        assert source.sample_rate is None


@pytest.mark.parametrize(
    ("rate", "unit"), [(2400.0, "kHz"), (2.4, "MSa/s"), (2.4e6, "samples per second"), (2.4e6, "Hertz")]
)
def test_scalars_with_a_unit(rate, unit, tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.update(x=CAPTURE, fs=rate, fc="2.4 GHz")
        file["fs"].attrs["units"] = unit
    with rb.open(tmp_path / "x.h5") as source:
        assert (source.sample_rate, source.frequency) == (2.4e6, 2.4e9)


def test_attributes_with_a_prefix_or_spelt_out(tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["x"] = CAPTURE
        file.attrs.update({"core:sample_rate": 2e6, "RF carrier frequency (Hz)": 2.4e9})
    with rb.open(tmp_path / "x.h5") as source:
        assert (source.sample_rate, source.frequency) == (2e6, 2.4e9)


@pytest.mark.parametrize(
    "variables", [{"fs/value": 2e6, "fc/value": 2.4e9}, {"Fsamp": 2e6, "f_center": np.full(4, 2.4e9)}]
)
def test_octaves_scalars_and_a_carrier_for_each_channel(variables, tmp_path):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.update(x=CAPTURE, **variables)
    with rb.open(tmp_path / "x.h5") as source:
        assert (source.sample_rate, source.frequency) == (2e6, 2.4e9)

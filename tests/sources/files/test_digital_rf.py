"""Digital RF: files in time order, folders as channels, and the filler."""

import h5py
import numpy as np
import pytest

import rrbeam as rb
from rrbeam.sources.events import Event
from tests.sources.files.forms import CAPTURE, COUNTS

pytestmark = pytest.mark.filterwarnings("error::rrbeam.RrbeamWarning")


def digital_rf(path, samples, first, continuous=False):
    path.parent.mkdir(exist_ok=True, parents=True)
    with h5py.File(path, "w") as file:
        values = samples.copy().view([("r", "i2"), ("i", "i2")])[..., 0]
        file.create_dataset("rf_data", data=values, fillvalue=np.array((-32768, -32768), values.dtype))
        file["rf_data"].attrs["is_continuous"] = int(continuous)
        file["rf_data"].attrs.update(sample_rate_numerator=10**7, sample_rate_denominator=4)
        file["rf_data_index"] = np.array([[17 * 10**14 + first, 0]], np.uint64)
    return path


@pytest.mark.parametrize("width", [1, 2, 4])
def test_digital_rf_files_go_in_time_order(width, tmp_path):
    paths = [
        digital_rf(tmp_path / f"ch{k}" / f"rf@{at}.h5", COUNTS[at : at + 15, k : k + width], at)
        for k in range(0, 4, width)
        for at in (45, 0, 15)
    ]
    with rb.open(paths) as source:
        np.testing.assert_array_equal(source.read(), CAPTURE[np.r_[0:30, 45:60]])
        assert (source.sample_rate, source.take_events()) == (2.5e6, [Event("gap", 30, 15)])
    if width < 4:
        with pytest.warns(rb.RrbeamWarning, match="leaves 30 snapshots"), rb.open(paths[1:]) as source:
            np.testing.assert_array_equal(source.read(), CAPTURE[:30])


def test_the_filler_of_a_continuous_recording_is_left_out(tmp_path):
    counts = COUNTS.copy()
    counts[:3] = counts[8] = counts[12:28] = counts[55:] = -32768  # Snapshot 8 is clipped.
    paths = [
        digital_rf(tmp_path / f"2024-05-14T1{at // 30}-00-00" / f"rf@{at}.h5", counts[at : at + 30], at, True)
        for at in (30, 0)
    ]
    with rb.open(paths) as source:
        np.testing.assert_array_equal(source.read(), (counts @ [1, 1j] / 32768)[np.r_[3:12, 28:55]])
        assert source.take_events() == [Event("gap", 9, 16)]
    with pytest.raises(rb.FormatError, match="is empty"):
        rb.open(digital_rf(tmp_path / "rf@0.h5", counts[12:28], 0, True))


def test_channels_that_start_apart_are_aligned(tmp_path):
    paths = [digital_rf(tmp_path / f"ch{k}" / "rf@0.h5", COUNTS[5 * k :, k : k + 1], 5 * k) for k in range(4)]
    with pytest.warns(rb.RrbeamWarning, match="aligned"), rb.open(paths) as source:
        np.testing.assert_array_equal(source.read(), CAPTURE[15:])


def test_files_that_start_together_in_one_folder_are_channels(tmp_path):
    paths = [digital_rf(tmp_path / f"{k}.h5", COUNTS[:, k : k + 1], 0) for k in range(4)]
    with rb.open(paths) as source:
        np.testing.assert_array_equal(source.read(), CAPTURE)
    with pytest.raises(rb.FormatError, match="overlap in time"):
        rb.open([paths[0], digital_rf(tmp_path / "later.h5", COUNTS[:, :1], 5)])
    (tmp_path / "drf_properties.h5").touch()
    with pytest.raises(rb.UsageError, match=r"Digital RF channel: .*/\*/rf@\*.h5"):
        rb.open(tmp_path)

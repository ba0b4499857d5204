import numpy as np
import pytest

import rrbeam as rb
from tests.sources.files.forms import CAPTURE, kraken_frame


@pytest.fixture
def opened(tmp_path):
    def open_frames(*frames):
        (tmp_path / "x.iqf").write_bytes(b"".join(frames))
        return rb.open(tmp_path / "x.iqf")

    return open_frames


def test_eight_bit_frames_and_the_tuning(opened):
    with opened(kraken_frame(np.array([[[0, 255], [127, 128]]]), depth=8)) as source:
        assert (source.sample_rate, source.frequency) == (1.2e6, 433e6)
        np.testing.assert_allclose(source.read(), [[-1 + 1j, (-1 + 1j) / 255]], rtol=1e-6)


def test_lost_frames_and_overdrive_are_events(opened):
    frames = [kraken_frame(CAPTURE, index=index, overdrive=index == 2) for index in (1, 2, 5)]
    with opened(*frames) as source:
        source.read()
        events = [(event.kind, event.start, event.count) for event in source.take_events()]
    assert events == [("clipped", 60, 60), ("gap", 120, 0)]


@pytest.mark.parametrize(("cut", "whole"), [(12, 118), (600, 60), (2500, 60)])
def test_a_cut_off_frame_gives_the_snapshots_that_every_channel_has(cut, whole, opened):
    with (
        pytest.warns(rb.RrbeamWarning, match="cut off"),
        opened((kraken_frame(CAPTURE) * 2)[:-cut]) as source,
    ):
        np.testing.assert_array_equal(source.read(), np.tile(CAPTURE, (2, 1))[:whole])


@pytest.mark.parametrize("damaged", [bytes(2000), kraken_frame(CAPTURE[:, :3])], ids=["sync", "channels"])
def test_frames_before_damage_are_delivered_first(damaged, opened):
    with opened(kraken_frame(CAPTURE), damaged) as source:
        np.testing.assert_array_equal(source.read(100), CAPTURE)
        with pytest.raises(rb.FormatError, match="frame at byte 2,944"):
            source.read(100)


def test_files_with_nothing_to_read(opened):
    with pytest.raises(rb.FormatError, match="no data frames"):
        opened(kraken_frame(CAPTURE, kind=3))
    with pytest.raises(rb.FormatError, match="claims 137,438,953,440 bytes"):
        opened(kraken_frame(CAPTURE, length=2**32 - 1))

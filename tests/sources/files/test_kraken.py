import numpy as np
import pytest

import rrbeam as rb
from rrbeam.sources.files.kraken import HEADER_SIZE, parse_header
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


@pytest.mark.parametrize(
    ("damaged", "message"),
    [(b"x" * 2000, "frame at byte 2,944"), (kraken_frame(CAPTURE[:, :3]), "number of channels")],
    ids=["sync", "channels"],
)
def test_frames_before_damage_are_delivered_first(damaged, message, opened):
    with opened(kraken_frame(CAPTURE), damaged) as source:
        np.testing.assert_array_equal(source.read(100), CAPTURE)
        with pytest.raises(rb.FormatError, match=message):
            source.read(100)


@pytest.mark.parametrize(
    ("options", "why"),
    [
        ({}, None),
        ({"kind": 3}, "calibration"),
        ({"sync": (1, 0, 4)}, "out of sync"),
        ({"length": 0}, "empty"),
    ],
)
def test_a_header_says_why_its_frame_is_not_signal(options, why):
    header = parse_header(kraken_frame(CAPTURE, index=9, **options)[:HEADER_SIZE], "a frame")
    assert (header.unusable, header.number, header.channels, header.milliseconds) == (why, 9, 4, 1700)


@pytest.mark.parametrize("sync", [(0, 0, 0), (0, 0, 1), (1, 0, 4), (0, 1, 2)])
def test_frames_out_of_sync_are_left_out_with_a_note(sync, opened):
    noise = kraken_frame(np.ones((9, 4)), sync=sync)
    with pytest.warns(rb.RrbeamWarning, match="sync flags"), opened(noise, kraken_frame(CAPTURE)) as source:
        np.testing.assert_array_equal(source.read(), CAPTURE)


def test_a_frame_that_is_repeated_gets_a_warning(opened):
    with (
        pytest.warns(rb.RrbeamWarning, match="repeated"),
        opened(kraken_frame(CAPTURE, index=3) * 2) as source,
    ):
        np.testing.assert_array_equal(source.read(), np.tile(CAPTURE, (2, 1)))


def test_a_file_with_no_frame_in_sync(opened):
    with pytest.warns(rb.RrbeamWarning), pytest.raises(rb.FormatError, match="1 out of sync"):
        opened(kraken_frame(CAPTURE, sync=(0, 0, 1)))
    with pytest.warns(rb.RrbeamWarning, match="no sync flags at all"):
        source = opened(kraken_frame(CAPTURE, sync=(0, 0, 0)))
    with source:
        np.testing.assert_array_equal(source.read(), CAPTURE)


def test_files_with_nothing_to_read(opened):
    with pytest.raises(rb.FormatError, match="no data frames"):
        opened(kraken_frame(CAPTURE, kind=3))
    with pytest.raises(rb.FormatError, match="claims 137,438,953,440 bytes"):
        opened(kraken_frame(CAPTURE, length=2**32 - 1))


def test_an_empty_file_in_a_list_gets_a_warning(tmp_path):
    (tmp_path / "0.iqf").write_bytes(kraken_frame(CAPTURE))
    (tmp_path / "1.iqf").touch()
    with pytest.warns(rb.RrbeamWarning, match="1.iqf is empty"), rb.open([*tmp_path.iterdir()]) as source:
        np.testing.assert_array_equal(source.read(), CAPTURE)

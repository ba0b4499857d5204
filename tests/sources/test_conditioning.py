import numpy as np
import pytest

import rrbeam as rb
from rrbeam.sources.conditioning import DC_FRAME_SAMPLES
from rrbeam.sources.events import Event

SAMPLES = np.random.default_rng(1).standard_normal((300_000, 6)).view(complex) + np.array([1, 2j, -3])


def test_pick_reorders_channels_and_their_positions():
    scene = rb.Scene(rb.Array([0, 0.5, 2]), rb.Emitter(10), snapshots=50)
    picked = rb.open(scene, pick=[2, 0])
    np.testing.assert_array_equal(picked.read(), rb.open(scene).read()[:, [2, 0]])
    np.testing.assert_array_equal(picked.array.positions[:, 1], [0, -2])


@pytest.mark.parametrize("pick", [[3], [-1], [0, 0], [], "01", [0.5]])
def test_wrong_picks(pick):
    with pytest.raises(rb.UsageError, match="pick"):
        rb.open(SAMPLES, pick=pick)


def test_swapping_i_and_q_leaves_the_input_alone():
    given = SAMPLES[:100].copy()
    np.testing.assert_array_equal(rb.open(given, swap_iq=True).read(), given.imag + 1j * given.real)
    np.testing.assert_array_equal(given, SAMPLES[:100])


def test_dc_of_a_short_capture_is_its_mean_without_the_nans():
    given = SAMPLES[:1000].copy()
    given[5, 1] = np.nan
    np.testing.assert_allclose(
        rb.open(given, remove_dc=True).read(), given - np.nanmean(given, 0), atol=1e-12
    )


@pytest.mark.parametrize("start", [1000, DC_FRAME_SAMPLES // 3 - 500, 250_000])
def test_a_calibration_burst_is_no_part_of_the_dc(start):
    given = SAMPLES.copy()
    given[start : start + 1000] += 1000
    source = rb.open(given, remove_dc=True)
    source._stored_events.append(Event("calibration", start, 1000))
    for _ in range(2):
        source.rewind()
        np.testing.assert_allclose(np.vstack([*source.blocks(9999)]), given - [1, 2j, -3], atol=0.02)


def test_all_together_however_the_stream_is_cut():
    source = rb.open(SAMPLES, pick=[2, 1], swap_iq=True, remove_dc=True)
    whole = source.read()
    np.testing.assert_allclose(whole, 1j * (SAMPLES[:, [2, 1]] - [-3, 2j]).conj(), atol=0.02)
    source.rewind()
    source.read(10)
    source.rewind()
    np.testing.assert_array_equal(np.concatenate(list(source.blocks(9999))), whole)


@pytest.mark.parametrize("last", [1, 2, 50])
def test_a_short_last_frame_keeps_its_signal(last):
    given = SAMPLES[: DC_FRAME_SAMPLES // 3 + last]
    np.testing.assert_allclose(rb.open(given, remove_dc=True).read(), given - [1, 2j, -3], atol=0.02)


def test_so_do_a_frame_that_is_nearly_all_nan_and_a_lone_snapshot():
    given = SAMPLES.copy()
    given[DC_FRAME_SAMPLES // 3 : -1, 1] = np.nan
    np.testing.assert_allclose(rb.open(given, remove_dc=True).read(), given - [1, 2j, -3], atol=0.02)
    lone = rb.open(SAMPLES[:1], remove_dc=True, layout="time-first")
    np.testing.assert_array_equal(lone.read(), SAMPLES[:1])


def test_a_picked_scene_rewinds():
    source = rb.open(rb.Scene(rb.Array.ula(3), rb.Emitter(10), snapshots=50), pick=[2, 0])
    first = source.read()
    source.rewind()
    np.testing.assert_array_equal(source.read(), first)

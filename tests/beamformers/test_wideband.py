"""Wideband as a stream: the bank, the cuts, the state and the arguments."""

import copy
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import rrbeam as rb
from rrbeam.beamformers import ALGORITHMS, KERNELS, bank
from rrbeam.beamformers.merging import merged
from rrbeam.estimation.report import reports
from tests.helpers import PRECISIONS, error, in_pieces

ARRAY = rb.Array.ula(3)
A = ARRAY.steering(10)
TUNING = {"sample_rate": 4e8, "frequency": 1e9}
SCENE = rb.Scene(
    ARRAY, rb.Emitter(10, 10), [rb.Emitter(-40, 30, band=(0.2, 0.3))], snapshots=3000, squint=True, **TUNING
)
X = rb.open(SCENE).read()


def by_definition(x, weights):
    """Frame by frame, with NumPy's FFT and convolution. `weights` is (K + 2, M, B)."""
    count, hop = len(weights) - 2, len(weights) // 2 - 1
    (analysis, synthesis), (parts, gains) = bank.filters(count), bank.parts(count)
    padded, starts = np.pad(x, [(len(analysis), 0), (0, 0)]), range(hop, len(x) + 1, hop)
    frames = [analysis[:, None] * padded[start : start + len(analysis)] for start in starts]
    subbands = np.fft.fft(frames, axis=1)[:, :: bank.TAPS]
    beams = np.einsum("kmb,fkm->fkb", weights[:count].conj(), subbands)
    beams = np.pad(beams, [(bank.REACH, 0), (0, 0), (0, 0)])[: len(starts)]
    each = zip(parts * gains[:, None], weights[[hop, -2, -1]], strict=True)
    edge = sum(np.apply_along_axis(np.convolve, 0, subbands[:, hop] @ w.conj(), taps) for taps, w in each)
    beams[:, hop] = edge[: len(starts)]
    y = np.zeros((len(padded) + len(analysis), weights.shape[2]), complex)
    for start, frame in zip(starts, np.fft.ifft(beams, axis=1), strict=True):
        y[start : start + len(analysis)] += np.tile(frame, (bank.TAPS, 1)) * count * synthesis[:, None]
    return y[: len(x)]


@pytest.mark.parametrize("path", KERNELS)
@pytest.mark.parametrize("dtype", PRECISIONS)
@pytest.mark.parametrize(("count", "elements", "beams"), [(2, 2, 1), (8, 3, 3), (64, 4, 1), (32, 5, 2)])
def test_the_bank_is_its_definition(monkeypatch, path, dtype, count, elements, beams):
    monkeypatch.setenv("RRBEAM_KERNEL", path)
    rng = np.random.default_rng(0)
    x, vectors = (
        rng.standard_normal((*shape, 2)) @ [1, 1j] for shape in ((700, elements), (count, elements, beams))
    )
    beamformer = rb.Wideband(vectors, subbands=count, algorithm="delay-and-sum", dtype=dtype)
    rows = vectors[bank.nearest(count)]
    expected = by_definition(x, rows / (abs(rows) ** 2).sum(axis=1, keepdims=True))
    y = in_pieces(beamformer, x).reshape(expected.shape)
    assert error(y, expected) < (1e-12 if dtype is np.complex128 else 1e-5)


@pytest.mark.parametrize("count", [2, 4, 16, 64, 512])
def test_the_banks_own_error_is_under_minus_60_db(count):
    beamformer = rb.Wideband(A, subbands=count, algorithm="delay-and-sum", dtype=np.complex64)
    x = np.tile(X, (3, 1))
    y, late = beamformer.process(x), beamformer.latency
    assert np.linalg.norm(y[late:] - x[:-late] @ A.conj() / 3) < 1e-3 * np.linalg.norm(y)


@pytest.mark.parametrize("count", [2, 16])
@pytest.mark.parametrize("side", [0, 1])
def test_each_edge_of_the_band_has_a_part_to_itself(count, side):
    """A tone's gain through the weights of one part, as `response` gives it and as the frames do."""
    weights, edges = np.zeros((count + 2, 1, 1)), np.array([0, -1])
    weights[count + side] = 1
    predicted = bank.response(weights[..., 0], 2 * count)[edges, 0]  # a quarter of a subband from each
    tones = np.exp(2j * np.pi * np.outer([-1, 1], np.arange(32 * count)) * (0.5 - 0.25 / count))
    outputs = [by_definition(tone[:, None], weights)[24 * count :, 0] for tone in tones]
    gains = np.mean(outputs * tones[:, : 8 * count].conj(), axis=1)
    np.testing.assert_allclose(gains, predicted, atol=1e-4)
    assert abs(gains[side]) > 0.6 and abs(gains[1 - side]) < 0.02


@pytest.mark.parametrize("count", [4, 64])
def test_the_width_of_a_subband_is_its_filters(count):
    power = abs(np.fft.fft(bank.filters(count)[0], 64 * count)) ** 2
    assert np.average((np.fft.fftfreq(len(power)) * count) ** 2, weights=power) == pytest.approx(
        bank.WIDTH, rel=0.02
    )


@pytest.mark.parametrize("path", KERNELS)
def test_the_skew_is_learnt_however_the_stream_is_cut_and_is_saved(monkeypatch, path, tmp_path):
    monkeypatch.setenv("RRBEAM_KERNEL", path)
    x = rb.open(SCENE.replace(squint=False, skew=0.2, seed=1)).read()
    whole, first = (rb.Wideband(A, ARRAY, 32, update_every=256) for _ in range(2))
    y, head = whole.process(x), in_pieces(first, x[:1501])
    assert first.reports[0].signal == "seen" and first._skew.any()
    first.save(tmp_path / "state")
    for second in (rb.load(tmp_path / "state"), first):
        assert error(np.concatenate([head, second.process(x[1501:])]), y) < 1e-8
    whole.reset()
    assert np.array_equal(whole.process(x), y)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_any_algorithm_nulls_streams_and_resumes(algorithm, tmp_path):
    def make():
        return rb.Wideband(A, ARRAY, 8, **TUNING, algorithm=algorithm)

    whole, first = make(), make()
    y, head = whole.process(X), in_pieces(first, X[:1501])
    first.save(tmp_path / "state")
    for second in (rb.load(tmp_path / "state"), copy.copy(first), first):
        assert error(np.concatenate([head, second.process(X[1501:])]), y) < 1e-8
    steering = [rb.Array(ARRAY.positions * (1 + f / 1e9)).steering(10) for f in whole.frequencies]
    np.testing.assert_allclose(np.sum(whole.weights.conj() * steering, axis=1), 1, atol=1e-9)
    if algorithm != "delay-and-sum":
        assert SCENE.sinr(whole) > SCENE.sinr(A) + 5


def test_a_state_holds_measured_vectors_a_nan_and_a_tracked_look(tmp_path):
    x = X.copy()
    x[1499, 1] = np.nan
    measured = np.tile(A, (8, 1)) * np.linspace(1, 2, 24).reshape(8, 3)
    for first in (
        rb.Wideband(measured, subbands=8),
        rb.Wideband(ARRAY.steering([7, -38]), ARRAY, 8, track=True, update_every=256),
    ):
        first.process(x[:1501])
        first.save(tmp_path / "state")
        second = rb.load(tmp_path / "state")
        assert error(second.process(x[1501:]), first.process(x[1501:])) < 1e-9
        assert second.skipped == 1 and error(second.weights, first.weights) < 1e-9


@pytest.mark.parametrize("cut", [530, 550, 570, 590])
def test_a_state_resumes_while_a_nan_has_the_rows_out_of_step(cut):
    x = X.copy()
    x[570, 0] = np.nan  # The frames that hold it begin just before a refresh.
    whole, first = (rb.Wideband(A, ARRAY, 16) for _ in range(2))
    y, head = whole.process(x), first.process(x[:cut])
    assert error(np.concatenate([head, copy.copy(first).process(x[cut:])]), y) < 1e-8


def test_a_state_of_version_3_keeps_what_it_learnt():
    # It holds these 4 subbands after X[:1501], and is never written again.
    resumed = rb.load(Path(__file__).parent / "wideband_v3.state")
    learnt = SCENE.sinr(resumed)
    fresh = rb.Wideband(A, ARRAY, 4, **TUNING)
    fresh.process(X[:1501])
    assert learnt == pytest.approx(SCENE.sinr(fresh), abs=1) and learnt > SCENE.sinr(A) + 10
    resumed.process(X[1501:])
    assert SCENE.sinr(resumed) > learnt - 1 and resumed._bands[0]._kernel.seen > 1400


def test_a_state_of_version_6_goes_on_without_a_break():
    # It holds these 2 subbands after X[:1501], and is never written again. Its filters were wider.
    resumed = rb.load(Path(__file__).parent / "wideband_v6.state")
    fresh = rb.Wideband(A, subbands=2, algorithm="smi")
    y, expected = resumed.process(X[1501:]), fresh.process(X)[1501:]
    assert error(y, expected) < 0.05 and error(y[: fresh.latency], expected[: fresh.latency]) < 0.2


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("adapt", [True, False])
@pytest.mark.parametrize("algorithm", ["robust", "delay-and-sum"])
def test_a_nan_spoils_only_the_frames_that_hold_it(bad, adapt, algorithm):
    """Frames of 80 start at multiples of 8. Only filters at the band's edges reach further, and faintly."""
    x = X.copy()
    x[2500, 2] = bad
    options = {"update_every": 2048} if algorithm == "robust" else {}
    spoilt, clean = (rb.Wideband(A, subbands=16, algorithm=algorithm, **options) for _ in range(2))
    y = in_pieces(spoilt, x) if adapt else spoilt.process(x, adapt=False)
    expected = clean.process(X, adapt=adapt)
    touched = np.flatnonzero(abs(y - expected) > 1e-9) - clean.latency
    assert 2500 - clean.latency < touched.min() < 2500 < touched.max() < 2500 + clean.latency
    changed = np.flatnonzero(abs(y - expected) > (0.01 if options and adapt else 1e-12)) - clean.latency
    assert spoilt.skipped == 1 and np.isfinite(y).all()
    assert 2424 <= changed.min() < 2500 < changed.max() < 2496 + 80


def test_the_frames_with_a_nan_are_not_learnt_from():
    x, louder = X.copy(), X.copy()
    x[2500, 2], louder[2500] = np.nan, [1e6, 1e6, np.nan]
    first, second, clean = (rb.Wideband(A, subbands=16) for _ in range(3))
    assert np.array_equal(first.process(x), second.process(louder))
    clean.process(X)
    assert {b._kernel.seen - a._kernel.seen for a, b in zip(first._bands, clean._bands, strict=True)} == {10}


@pytest.mark.parametrize("algorithm", ["robust", "smi"])
def test_refreshes_come_at_multiples_of_update_every(algorithm):
    beamformer = rb.Wideband(A, subbands=16, algorithm=algorithm, update_every=1024)
    beamformer.process(X[:1024])
    before = beamformer.weights
    beamformer.process(X[1024:2047])
    assert np.array_equal(beamformer.weights, before)
    beamformer.process(X[2047:2048])
    assert not np.array_equal(beamformer.weights, before)


def test_the_subbands_are_reported_together_as_each_is_alone():
    beamformer = rb.Wideband(ARRAY.steering([10, -40]), ARRAY, 8, **TUNING)
    beamformer.process(X)
    pairs = zip(beamformer._bands[:8], beamformer._lower()[0], strict=True)
    alone = list(
        zip(*(reports(band._estimator, R, band._kernel.snapshots) for band, R in pairs), strict=True)
    )
    assert len({report.rank for report in alone[0]}) > 1
    for together, each in zip(beamformer.reports, alone, strict=True):
        expected = merged(each, beamformer.frequencies, ARRAY)
        assert (together.signal, together.warnings) == (expected.signal, expected.warnings)
        assert together.misfit == pytest.approx(expected.misfit)
        for one, other in zip(together.emitters, expected.emitters, strict=True):
            assert (one.azimuth, one.snr_db) == pytest.approx((other.azimuth, other.snr_db))
            assert (one.wanted, one.bands) == (other.wanted, other.bands)


@pytest.mark.parametrize("offset", [0.5, 0.48, -0.46])
def test_a_tone_at_the_edge_is_reported_at_its_level(offset):
    scene = rb.Scene(ARRAY, rb.Emitter(10, 10, waveform="tone", frequency=offset), snapshots=6000)
    beamformer = rb.Wideband(A, ARRAY, 8)
    beamformer.process(rb.open(scene).read())
    assert [one.snr_db for one in beamformer.reports[0].emitters] == pytest.approx([10], abs=2.5)


def test_frozen_weights_stay_and_a_reset_forgets():
    beamformer = rb.Wideband(A, subbands=8)
    y, weights = beamformer.process(X), beamformer.weights
    frozen = beamformer.process(X, adapt=False)
    assert error(frozen[160:], by_definition(X, beamformer._rows()[..., None])[160:, 0]) < 1e-12
    assert np.array_equal(beamformer.weights, weights)
    beamformer.reset()
    assert np.array_equal(beamformer.process(X), y)


@pytest.mark.parametrize("algorithm", ["robust", "smi"])
def test_nulls_follow_the_wavelength_with_no_python_for_a_subband(algorithm, monkeypatch):
    beams = [rb.Constraints.toward(ARRAY, 10, nulls=[50]), rb.Constraints.toward(ARRAY, -40)]
    beamformer = rb.Wideband(beams, ARRAY, 8, **TUNING, algorithm=algorithm)
    monkeypatch.setattr(ALGORITHMS[algorithm], "_on_pause", None)
    for look in (10, -15):
        beamformer.steer([rb.Constraints.toward(ARRAY, look, nulls=[50]), beams[1]])
        assert beamformer.process(X).shape == (len(X), 2)
        for weights, f in zip(beamformer.weights, beamformer.frequencies, strict=True):
            gains = weights.conj().T @ rb.Array(ARRAY.positions * (1 + f / 1e9)).steering([look, 50, -40])
            np.testing.assert_allclose(gains[0, :2], [1, 0], atol=1e-7)
            if algorithm == "smi" or f > -2e8:  # The next test has Robust's row at the edges.
                np.testing.assert_allclose(gains[1, 2], 1, atol=1e-7)


@pytest.mark.parametrize("count", [4, 8, 64])
@pytest.mark.parametrize("squint", [False, True])
def test_the_row_at_the_edges_keeps_its_gain_unless_another_is_better(count, squint):
    """With squint, the jammer has a vector at each edge, and two elements cannot null both."""
    array, tuning = rb.Array.ula(2), TUNING if squint else {}
    scene = rb.Scene(
        array, rb.Emitter(10, 10), [rb.Emitter(-40, 40)], snapshots=400 * count, squint=squint, **tuning
    )
    beamformer = rb.Wideband(array.steering(10), array, count, **tuning)
    beamformer.train(rb.open(scene).read())
    look, edge = rb.Array(array.positions * (1 - 0.2 * squint)).steering(10), beamformer._bands[count // 2]
    gain, chosen = np.vdot(edge.weights, look), scene.sinr(beamformer)
    edge._refresh()  # Its own design, without the pool.
    assert np.vdot(edge.weights, look) == pytest.approx(1, abs=1e-7)
    if squint:
        assert abs(gain) < 0.9 and chosen > scene.sinr(beamformer)
    else:
        assert gain == pytest.approx(1, abs=1e-7)


def test_a_band_down_to_0_hz_drops_the_nulls_that_are_the_look_there():
    beamformer = rb.Wideband(rb.Constraints.toward(ARRAY, 10, nulls=[50]), ARRAY, 64, 2, 1, "delay-and-sum")
    assert np.linalg.norm(beamformer.weights, axis=1).max() < 10


def test_power_inversion_holds_one_channel():
    beamformer = rb.Wideband([0, 1, 0], ARRAY, 8, **TUNING, algorithm="smi", loading=0)
    y = beamformer.process(X)
    np.testing.assert_allclose(beamformer.weights[:, 1], 1)
    assert np.mean(abs(y[1000:]) ** 2) < np.mean(abs(rb.Smi([0, 1, 0], loading=0).process(X)[1000:]) ** 2)


@pytest.mark.slow
def test_memory_does_not_grow():
    beamformer, out = rb.Wideband(A, ARRAY), np.empty(len(X), complex)
    beamformer.process(X)
    tracemalloc.start()
    for _ in range(30):
        beamformer.process(X, out=out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4096


def test_a_divergence_in_a_subband_is_raised():
    with pytest.raises(rb.DivergenceError, match="step"):
        rb.Wideband(A, subbands=8, algorithm="full-rank-sg", step=10).process(X)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"subbands": 48}, "power of two, such as 32 or 64"),
        ({"subbands": 1}, "subbands must be a whole number from 2"),
        ({"subbands": 64.0}, "subbands must be a whole number"),
        ({"steering": np.ones(256), "subbands": 4096}, r"limit is 1 GiB: use \d+ subbands or fewer"),
        ({"array": ARRAY, "sample_rate": 3, "frequency": 1}, "over twice the carrier"),
        ({"array": rb.Array.ula(4)}, "array has 4 elements"),
        ({"algorithm": "wideband"}, "algorithm must be one of robust"),
        ({"rank": 2}, "rank= is not for robust"),
        ({"forgetting": 2}, "forgetting must be"),
        ({"track": True}, "give array="),
        ({"steering": np.ones((32, 3, 1))}, "for 32 subbands, not 64"),
        ({"steering": np.eye(64, 3)}, "subband 3 is zero"),
        ({"steering": [1]}, "number of elements"),
    ],
)
def test_wrong_arguments_are_named(arguments, words):
    with pytest.raises(rb.UsageError, match=words):
        rb.Wideband(**{"steering": A, **arguments})

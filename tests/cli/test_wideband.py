"""--subbands and --band on the command line."""

import numpy as np
import pytest

import rrbeam as rb

pytestmark = pytest.mark.slow
BANDS = {-45: (-0.3, 0.15), -25: (0.28, 0.2), 50: (0, 0.1)}


def capture(tmp_path, elements=2, banded=True, **fields):
    jammers = [rb.Emitter(azimuth, 35, band=band if banded else None) for azimuth, band in BANDS.items()]
    x = rb.open(
        rb.Scene(rb.Array.ula(elements), rb.Emitter(5, 10), jammers, snapshots=40_000, **fields)
    ).read()
    np.save(tmp_path / "x.npy", x)
    return x, [tmp_path / "x.npy", "--array", f"ula:{elements}:0.5", "--sample-rate", "1M"]


@pytest.mark.parametrize("count", [5, 40_000])
def test_the_output_is_aligned_with_the_input_and_as_long(rrbeam, tmp_path, count):
    x, source = capture(tmp_path)
    flags = ["--look", 5, "--look", 40, "--algorithm", "delay-and-sum", "--snapshots", count]
    assert rrbeam("run", *source, *flags, "--subbands", 16, "-o", tmp_path / "y.npy").status == 0
    expected = x[:count] @ rb.Array.ula(2).steering([5, 40]).conj() / 2
    assert np.linalg.norm(np.load(tmp_path / "y.npy") - expected) < 1e-3 * np.linalg.norm(expected)


def test_a_narrowband_run_names_the_subbands_that_then_work(rrbeam, tmp_path):
    source = [*capture(tmp_path)[1], "--look", 5]
    advice = rrbeam("run", *source, "--json").json["warnings"][-1]
    count = advice.partition("--subbands ")[2].split()[0]
    files = [
        "--save-state",
        tmp_path / "s",
        "--plot",
        tmp_path / "p.png",
        "--save-weights",
        tmp_path / "w.csv",
    ]
    assert "--subbands" not in rrbeam("run", *source, "--subbands", count, *files).err
    assert len((tmp_path / "w.csv").read_text().splitlines()) == 1 + int(count)
    result = rrbeam(
        "run", *source, "--resume", tmp_path / "s", "--freeze", "-o", tmp_path / "y.npy", "--json"
    ).json
    assert (result["algorithm"], result["settings"]["subbands"]) == ("robust", int(count))
    assert np.mean(abs(np.load(tmp_path / "y.npy")[500:-500]) ** 2) == pytest.approx(10.6, abs=0.6)


@pytest.mark.parametrize("errors", [{}, {"gain_error": 0.1, "phase_error": 8, "coupling": 0.1}])
def test_flat_channels_get_no_advice(rrbeam, tmp_path, errors):
    ended = rrbeam("run", *capture(tmp_path, 8, banded=False, **errors)[1], "--look", 7)
    assert ended.status == 0 and "--subbands" not in ended.err


def test_scan_lists_each_emitter_with_its_band(rrbeam, tmp_path):
    source = [*capture(tmp_path, 4)[1], "--subbands", 64]
    found = rrbeam("scan", *source, "--json", "--plot", tmp_path / "p.png").json["emitters"]
    truth = sorted([*BANDS.items(), (5, (0, 1))])
    for one, (azimuth, (offset, width)) in zip(found, truth, strict=True):
        assert (one["azimuth"], one["snr_db"]) == pytest.approx(
            (azimuth, 10 if azimuth == 5 else 35), abs=0.7
        )
        assert np.divide(one["bands"], 1e6) == pytest.approx(
            np.array([[offset - width / 2, offset + width / 2]]), abs=1 / 64
        )
    assert "kHz to" in rrbeam("scan", *source).out


def test_a_band_reaches_the_recording(rrbeam, tmp_path):
    source = [*capture(tmp_path)[1], "--frequency", "10M", "--band", "-300k:100kHz"]
    assert rrbeam("record", *source, "-o", tmp_path / "y.sigmf-meta").status == 0
    with rb.open(tmp_path / "y.sigmf-meta") as recorded:
        assert (recorded.sample_rate, recorded.frequency, recorded.length) == (125e3, 9.7e6, 5000)
        assert recorded.array.positions[1, 1] == pytest.approx(0.485)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--subbands", 100], "--subbands must be a power of two"),
        (["--band", "1M"], "OFFSET:WIDTH"),
        (["--band", "a:1"], "--band's offset"),
        (["--sample-rate", "1M", "--band", "2.4G:1k"], "offset from the carrier"),
    ],
)
def test_wrong_flags(rrbeam, flags, words):
    ended = rrbeam("run", *flags)
    assert ended.status == 2 and words in ended.err


def test_flat_channels_get_no_advice_when_mvdr_cancels_its_signal(rrbeam):
    assert "--subbands" not in rrbeam("run", "--snapshots=20000", "--algorithm=mvdr").err

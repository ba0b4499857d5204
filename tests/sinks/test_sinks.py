import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
import sigmf
import soundfile

import rrbeam as rb
from rrbeam.sinks import check_output, open_sink, wav
from rrbeam.sinks.sigmf import MAX_EVENTS
from rrbeam.sources.events import Change, Event

SAMPLES = np.random.default_rng(2).integers(-32768, 32768, (50, 6)).astype(float).view(complex) / 32768
NAMES = ["y.sigmf-meta", "y.npy", "y.cf32", "y.wav"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs signals, pipes and file size limits")


def outside_reader(path):
    if path.suffix == ".npy":
        return np.load(path)
    if path.suffix == ".wav":
        return soundfile.read(path)[0].view(complex).squeeze()
    if path.suffix.startswith(".sigmf"):
        recording = sigmf.fromfile(path)
        recording.validate()
        return recording.read_samples()
    return np.fromfile(path, np.complex64)


def read(path, **options):
    with rb.open(path, **options) as source:
        return source.read()


def python(script, *arguments, **keywords):
    start = "import os, sys, numpy as np\nfrom rrbeam.sinks import open_sink\n"
    return subprocess.run([sys.executable, "-c", start + script, *arguments], capture_output=True, **keywords)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize(
    ("name", "datatype"),
    [(name, "cf32_le") for name in [*NAMES, "y.sigmf", "y.sigmf-data", "y.bin"]]
    + [
        ("y.wav", "ci16_le"),
        ("y.wav", "cf64_le"),
        ("y.npy", "cf64_le"),
        ("y.sigmf-meta", "cf64_le"),
        ("y.sigmf-meta", "ci16_le"),
    ],
)
def test_other_readers_and_ours_get_what_was_written(name, datatype, channels, tmp_path):
    samples = SAMPLES[:, 0] if channels == 1 else SAMPLES
    with open_sink(tmp_path / name, channels=channels, datatype=datatype, sample_rate=1e6) as sink:
        for block in np.split(samples, [0, 7]):
            sink.write(block)
    assert set(sink.paths) == set(tmp_path.iterdir())
    found = outside_reader(tmp_path / name)
    np.testing.assert_array_equal(found, samples.reshape(-1) if name in ("y.cf32", "y.bin") else samples)
    options = {} if channels == 1 else {"channels": channels}
    np.testing.assert_array_equal(read(tmp_path / name, **options), SAMPLES[:, :channels])


@pytest.mark.parametrize("name", NAMES)
def test_an_empty_output_opens(name, tmp_path):
    open_sink(tmp_path / name, sample_rate=1e6).close()
    assert read(tmp_path / name).shape == (0, 1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("frequency", [None, 2.4e9])
def test_metadata_comes_back(frequency, tmp_path):
    path, array = tmp_path / "y.sigmf-meta", rb.Array.uca(3)
    settings = {"rank": np.int64(4), "look": [1 + 2j], "sinr": np.nan, "file": tmp_path}
    with open_sink(
        path, channels=3, sample_rate=1e6, frequency=frequency, array=array, settings=settings
    ) as s:
        s.write(SAMPLES)
    outside_reader(path)
    with rb.open(path) as source:
        assert (source.sample_rate, source.frequency) == (1e6, frequency)
        assert [source.settings[key] for key in settings] == [4, [[1, 2]], None, str(tmp_path)]
        np.testing.assert_allclose(source.array.positions, array.positions, atol=1e-15)
    if frequency:
        point = json.loads(path.read_text())["captures"][0]["spatial:element_geometry"][1]["point"]
        np.testing.assert_allclose(point, array.positions[1] * 0.124913524, rtol=1e-8)


@pytest.mark.filterwarnings("error")
def test_events_become_annotations_and_segments(tmp_path):
    path = tmp_path / "y.sigmf-meta"
    events = [Event("dropped", 10, 100, "slow disk"), Event("clipped", 12, 8), Event("overflow", 30)]
    with open_sink(path, frequency=1e9) as sink:
        sink.write(SAMPLES[:, 0])
        for event in [events[0], Event("clipped", 12, 5), Event("clipped", 17, 3), events[2]]:
            sink.mark(event)
    outside_reader(path)
    captures = sigmf.fromfile(path).get_captures()
    found = [(each["core:sample_start"], each.get("core:global_index")) for each in captures]
    assert found == [(0, None), (10, 110), (30, None)]
    with rb.open(path) as source:
        source.read()
        assert source.take_events() == events


def test_very_many_events_are_counted_but_not_listed(tmp_path):
    with open_sink(tmp_path / "y.sigmf-meta") as sink:
        for start in range(3 * MAX_EVENTS):
            sink.mark(Event("gap", start, 1))
    notes = json.loads((tmp_path / "y.sigmf-meta").read_text())["annotations"]
    assert (len(notes), notes[-1]["rrbeam:unlisted"]) == (MAX_EVENTS + 1, 2 * MAX_EVENTS)


def test_a_burst_is_marked_after_any_number_of_events(tmp_path):
    with open_sink(tmp_path / "y.sigmf-meta") as sink:
        sink.write(np.ones(MAX_EVENTS + 9))
        for start in range(MAX_EVENTS + 1):
            sink.mark(Event("gap", start, 1))
        sink.mark(Event("calibration", MAX_EVENTS + 2, 5))
    with rb.open(tmp_path / "y.sigmf-meta") as source:
        assert len(source.signal_in(source.read())) == MAX_EVENTS + 4


def test_integers_saturate_with_a_warning(tmp_path):
    path = tmp_path / "y.sigmf-meta"
    with pytest.warns(rb.RrbeamWarning, match="3 values"), open_sink(path, datatype="ci16_le") as sink:
        sink.write(np.array([2 - 3j, complex(np.nan, 0.5), 1 - 1j]))
    counts = np.fromfile(tmp_path / "y.sigmf-data", "<i2")
    assert counts.tolist() == [32767, -32768, 0, 16384, 32767, -32768]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("y.mp3", {}, "which format"),
        ("y.wav", {}, "needs a sample rate"),
        ("y.cf32", {"datatype": "ci16_le"}, "always cf32_le"),
        ("y.npy", {"datatype": "ci16_le"}, "cf32_le or cf64_le"),
        ("y.sigmf-meta", {"array": rb.Array.ula(2)}, "one element a channel"),
        ("missing/y.npy", {}, "does not exist"),
        ("", {}, "is a folder"),
    ],
)
def test_a_refused_output_leaves_nothing_behind(name, options, message, tmp_path):
    with pytest.raises(rb.UsageError, match=message):
        open_sink(tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_a_wrong_shape_and_a_closed_sink(tmp_path):
    with open_sink(tmp_path / "y.npy", channels=3) as sink, pytest.raises(rb.UsageError, match=r"\(N, 3\)"):
        sink.write(SAMPLES.T)
    with pytest.raises(rb.UsageError, match="closed"):
        sink.write(SAMPLES)


@pytest.mark.parametrize(
    ("name", "existing"), [("y.npy", "y.npy"), ("y.sigmf-meta", "y.sigmf-data"), ("y.sigmf", "y.sigmf-meta")]
)
def test_overwriting_needs_force(name, existing, tmp_path):
    (tmp_path / existing).write_bytes(b"precious" * 999)
    with pytest.raises(rb.UsageError, match="--force"):
        open_sink(tmp_path / name)
    assert (tmp_path / existing).read_bytes() == b"precious" * 999
    with open_sink(tmp_path / name, force=True) as sink:
        sink.write(SAMPLES[:, 0])
    np.testing.assert_array_equal(outside_reader(tmp_path / name), SAMPLES[:, 0])


@posix
@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_never_overwritten_under_any_name(link, tmp_path):
    (tmp_path / "x").write_bytes(b"precious")
    link(tmp_path / "x", tmp_path / "y.sigmf-data")
    with pytest.raises(rb.UsageError, match="is an input"):
        check_output(tmp_path / "y.sigmf-meta", force=True, inputs=[tmp_path / "x"])


@posix
def test_a_redirected_standard_input_counts_as_an_input(tmp_path):
    path = tmp_path / "x.cf32"
    path.write_bytes(b"precious")
    with path.open("rb") as given:
        script = "import rrbeam\nopen_sink(sys.argv[1], force=True, inputs=rrbeam.open('-').paths)"
        assert b"is an input" in python(script, path, stdin=given).stderr


@posix
def test_standard_output_devices_and_a_pipe_that_closes(tmp_path):
    assert python("open_sink('-').write([1j, 2])").stdout == np.array([1j, 2], np.complex64).tobytes()
    open_sink(os.devnull).close()
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    with open_sink(tmp_path / "pipe") as sink:
        sink.write([1j])
        assert os.read(reader, 99) == np.complex64(1j).tobytes()
        os.close(reader)
        with pytest.raises(BrokenPipeError, match="reader has gone"):
            sink.write([2j])


@posix
def test_what_was_written_opens_after_kill_9(tmp_path):
    script = "sinks = [open_sink(name, sample_rate=1e6) for name in sys.argv[1:]]\n"
    script += "for sink in sinks * 3: sink.write(np.arange(5))\nos.kill(os.getpid(), 9)"
    assert python(script, *(tmp_path / name for name in NAMES)).returncode == -signal.SIGKILL
    for name in NAMES:
        np.testing.assert_array_equal(outside_reader(tmp_path / name), np.tile(np.arange(5), 3))


@posix
def test_what_was_written_opens_after_the_disk_fills(tmp_path):
    script = """
import resource
resource.setrlimit(resource.RLIMIT_FSIZE, (5003, 5003))
for name in sys.argv[1:]:
    try:
        with open_sink(name, sample_rate=1e6) as sink:
            for block in np.arange(1000).reshape(2, -1):
                sink.write(block)
    except OSError as error:
        print(error)
"""
    lines = python(script, *(tmp_path / name for name in NAMES), text=True).stdout.splitlines()
    for name, line, kept in zip(NAMES, lines, [625, 609, 625, 615], strict=True):
        assert f"{kept} snapshots written" in line
        np.testing.assert_array_equal(outside_reader(tmp_path / name), np.arange(kept))


def test_a_wav_output_becomes_rf64_when_it_outgrows_its_size_fields(tmp_path, monkeypatch):
    monkeypatch.setattr(wav, "RIFF_LIMIT", 1000)
    path = tmp_path / "y.wav"
    with open_sink(path, channels=3, sample_rate=2e6, frequency=2.4e9) as sink:
        for stop, form in [(25, "WAV"), (50, "RF64")]:
            sink.write(SAMPLES[stop - 25 : stop])
            assert soundfile.info(path).format == form
            np.testing.assert_array_equal(outside_reader(path), SAMPLES[:stop])
    with rb.open(path) as source:
        assert (source.sample_rate, source.frequency) == (2e6, 2.4e9)
        np.testing.assert_array_equal(source.read(), SAMPLES)


def test_many_steers_never_crowd_a_loss_out(tmp_path):
    with open_sink(tmp_path / "y.sigmf-meta") as sink:
        sink.write(np.zeros(MAX_EVENTS + 9))
        for start in range(MAX_EVENTS + 1):
            sink.mark(Change("steer", start, 0, (1.0, 0.0)))
        sink.mark(Event("dropped", MAX_EVENTS + 5, 77))
    with rb.open(tmp_path / "y.sigmf-meta") as source:
        source.read()
        assert source.take_events() == [Event("dropped", MAX_EVENTS + 5, 77)]


@pytest.mark.parametrize("length", [50, 25])
def test_stretches_that_are_not_signal_stay_marked(length, tmp_path):
    events = [Event("probing", 2, 3), Event("calibration", 10, 20, "tone"), Event("gap", 15, 7)]
    with open_sink(tmp_path / "y.sigmf-meta", channels=3) as sink:
        for event in events:
            sink.mark(event)
        sink.write(SAMPLES[:length])
    theirs = sigmf.fromfile(tmp_path / "y.sigmf-meta")
    theirs.validate()
    marked = [(each["core:sample_start"], each.get("spatial:calibration")) for each in theirs.get_captures()]
    tone = {"caltype": "tone"}
    assert marked == [(0, None), (10, tone), (15, tone), (30, None)][: 3 + (length > 30)]
    events[1] = Event("calibration", 10, min(20, length - 10), "tone")
    with rb.open(tmp_path / "y.sigmf-meta") as source:
        source.read()
        assert source.take_events() == events

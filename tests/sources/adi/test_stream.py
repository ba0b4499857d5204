"""Streaming and its failures. Each snapshot of the counter pattern spells its own number."""

import errno
import gc
import threading
import time
import weakref

import numpy as np
import pytest

import rrbeam as rb
from hil.virtual.samples import Counter
from rrbeam.sources import ring

SIZE = 4096
STALE = ring.STALE_BLOCKS


def open_counter(start_board, name="pluto", paced=False, **options):
    rig = start_board(name, counter=True, paced=paced)
    return rig, rb.open(rig.uri, buffer_size=SIZE, **rig.options, **options)


def jumps(samples):
    """Where the count skips, and by how many snapshots."""
    steps = np.diff(Counter.decode(samples)) - 1
    return {int(at) + 1: int(steps[at]) for at in np.flatnonzero(steps)}


def read_until_failure(source):
    blocks = []
    with pytest.raises(rb.BoardError) as failure:
        blocks.extend(source.blocks(3000))
    return np.concatenate(blocks), str(failure.value)


def wait_until(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_how_reads_are_cut_changes_nothing(start_board):
    _, source = open_counter(start_board, "fmcomms5")
    with source:
        samples = np.concatenate([source.read(n) for n in (1, SIZE - 1, 0, 3 * SIZE + 7, 100)])
    np.testing.assert_array_equal(Counter.decode(samples), STALE * SIZE + np.arange(4 * SIZE + 107))
    np.testing.assert_array_equal(samples[0, 2:] * 2048, [4 + 5j, 6 + 7j])
    assert source.take_events() == []


@pytest.mark.parametrize("enabled", [[0, 1, 2, 3], [3, 0, 2, 1], [3, 0]])
@pytest.mark.parametrize("path", ["raw int16", "rx()"])
def test_a_device_object_gives_what_its_rx_gives(start_board, libiio, enabled, path):
    class Wrapped(libiio.FMComms5):
        def rx(self):
            return super().rx()

    rig = start_board("fmcomms5", counter=True)
    device = (Wrapped if path == "rx()" else libiio.FMComms5)(rig.uri)
    device.rx_enabled_channels, device.rx_buffer_size = enabled, (STALE + 1) * SIZE
    expected = np.transpose(device.rx())[STALE * SIZE :] / 2048
    with pytest.warns(rb.RrbeamWarning, match="AGC"):
        source = rb.open(device, buffer_size=SIZE)
    with source:
        np.testing.assert_array_equal(source.read(SIZE), expected)
    assert (source.settings["read_path"], source.frequency, source.sample_rate) == (path, 2.4e9, 2e6)
    assert (rig.board.writes, rig.board.kernel_buffers) == ([], 4)
    assert len(device.rx()) == len(enabled)


@pytest.mark.parametrize(
    "options", [{"gain": 3}, {"frequency": 1e9}, {"reconnect": True}, {"board": "pluto"}]
)
def test_a_device_object_is_not_set_up_again(start_board, libiio, options):
    with pytest.raises(rb.UsageError, match="pyadi-iio object"):
        rb.open(libiio.ad9361(start_board("pluto").uri), **options)


def test_rx_channels_are_all_that_crosses_the_link(start_board):
    _, source = open_counter(start_board, "quad-mxfe", rx_channels=[15, 4])
    with source:
        np.testing.assert_array_equal(source.read(1)[0] * 32768, [30 + 31j, 8 + 9j])


def test_stale_samples_are_flushed(start_board):
    def level(source):
        return 10 * np.log10(np.mean(abs(source.read(500)) ** 2))

    rig = start_board("pluto")
    with rb.open(rig.uri, gain=40, buffer_size=SIZE) as source:
        loud = level(source)
    with rb.open(rig.uri, gain=20, buffer_size=SIZE) as source:
        assert level(source) == pytest.approx(loud - 20, abs=1.5)
        rig.emit([])
        assert level(source) == pytest.approx(loud - 20, abs=1.5)
        source.flush()
        assert level(source) < loud - 45
        assert [(event.kind, event.start) for event in source.take_events()] == [("gap", 1000)]


def test_dropped_blocks_are_counted_exactly(start_board, monkeypatch):
    monkeypatch.setattr(ring, "RING_BYTES", 0)
    rig, source = open_counter(start_board)
    with source, pytest.warns(rb.RrbeamWarning, match="blocks are dropped"):
        first = source.read(10)
        wait_until(lambda: rig.board.blocks_served > 20)
        samples = np.concatenate([first, source.read(12 * SIZE)])
    events = source.take_events()
    assert {event.kind for event in events} == {"dropped"}
    assert {event.start: event.count for event in events} == jumps(samples)
    assert events[0].start <= (ring.MIN_RING_BLOCKS + 1) * SIZE


def test_an_overflow_is_marked_ahead_of_the_loss(start_board):
    rig, source = open_counter(start_board)
    rig.board.inject("overflow", after=5)
    with source, pytest.warns(rb.RrbeamWarning, match="link is too slow"):
        (lost_at,) = jumps(source.read(45 * SIZE))
    (event,) = source.take_events()
    assert event.kind == "overflow"
    assert event.start <= lost_at <= event.start + int(event.note.split()[-2])


def test_clipping_is_marked(start_board):
    rig = start_board("pluto")
    with (
        rb.open(rig.uri, gain=60, buffer_size=SIZE) as source,
        pytest.warns(rb.RrbeamWarning, match="clipping"),
    ):
        samples = source.read(3 * SIZE)
    assert samples.real.max() == 2047 / 2048 and samples.real.min() == -1
    assert [(e.kind, e.start, e.count) for e in source.take_events()] == [("clipped", 0, 3 * SIZE)]


@pytest.mark.parametrize(
    ("fault", "words", "extra"),
    [("stall", "sent nothing for 1 s", 0), ("unplug", "lost the link", 0), ("short", "2,048 of 4,096", 2048)],
)
@pytest.mark.parametrize("remove_dc", [False, True])
def test_everything_captured_comes_before_the_failure(start_board, fault, words, extra, remove_dc):
    rig, source = open_counter(start_board, timeout=1, remove_dc=remove_dc)
    rig.board.inject(fault, after=STALE + 5)
    with source:
        samples, message = read_until_failure(source)
        with pytest.raises(rb.BoardError):
            source.read(1)
    assert words in message
    assert len(samples) == 5 * SIZE + extra
    assert remove_dc or not jumps(samples)


def test_a_board_that_hangs_altogether(start_board):
    rig, source = open_counter(start_board, paced=True, timeout=1)
    with source:
        source.read(SIZE // 2)
        rig.servers[0].answering.clear()
        assert "sent nothing" in read_until_failure(source)[1]


@pytest.mark.parametrize("fault", ["stall", "unplug", "short", "reboot"])
def test_reconnecting_resumes_at_the_same_settings_and_marks_the_gap(start_board, fault):
    rig, source = open_counter(start_board, reconnect=True, timeout=1, gain=17, frequency=1e9)
    rig.board.inject(fault, after=STALE + 3)
    with source, pytest.warns(rb.RrbeamWarning, match="reconnecting at snapshot"):
        samples = source.read(8 * SIZE)
    assert len(samples) == 8 * SIZE
    assert [(event.kind, event.start) for event in source.take_events()] == [("gap", *jumps(samples))]
    chip = rig.board.chips[0]
    assert chip.number("INPUT voltage1", "hardwaregain") == 17
    assert chip.number("OUTPUT altvoltage0", "frequency") == pytest.approx(1e9, abs=5)
    assert not rig.board.transmitting()


@pytest.mark.parametrize("name", ["pluto", "phaser"])
def test_a_replugged_usb_board_is_found_at_its_new_address(start_board, monkeypatch, tmp_path, name):
    """The bus is a stand-in: it has one address for the board, and lets one context hold it."""
    import iio

    rig = start_board(name, counter=True)
    connect, holders, refusals = iio.Context.__init__, weakref.WeakSet(), []

    def plug(folder, address, serial):
        (tmp_path / folder).mkdir(exist_ok=True)
        for file, text in {"busnum": 1, "devnum": address, "serial": serial}.items():
            (tmp_path / folder / file).write_text(f"{text}\n")

    def over_usb(context, uri):
        context._context = None
        if not uri.startswith("usb:"):
            connect(context, uri)
        elif holders or uri != f"usb:1.{int((tmp_path / '1-2/devnum').read_text())}.5":
            refusals.append(uri)
            raise OSError(errno.EBUSY, "the interface is claimed, or gone") if len(refusals) < 2 else KeyError
        else:
            connect(context, rig.servers[-1].uri)
            context.attrs["hw_serial"] = "ours"
            holders.add(context)

    monkeypatch.setattr(iio.Context, "__init__", over_usb)
    monkeypatch.setattr("rrbeam.sources.adi.link.USB_DEVICES", tmp_path)
    plug("1-1", 3, "another")
    plug("1-2", 4, "ours")
    where = {"source": rig.uri, "radio_uri": "usb:1.4.5"} if rig.options else {"source": "usb:1.4.5"}
    with rb.open(**where, reconnect=True, buffer_size=SIZE) as source:
        plug("1-2", 9, "ours")
        rig.board.inject("unplug", after=STALE + 1)
        with pytest.warns(rb.RrbeamWarning, match="reconnecting"):
            assert len(source.read(3 * SIZE)) == 3 * SIZE
    assert (source.counts["gap"], refusals) == (1, [])


def test_a_rebooted_fmcomms5_asks_for_calibration(start_board):
    rig, source = open_counter(start_board, "fmcomms5", reconnect=True)
    rig.board.inject("reboot", after=STALE + 1)
    with source, pytest.warns(rb.RrbeamWarning) as caught:
        source.read(2 * SIZE)
    assert "calibrate again" in str(caught[-1].message)
    assert "phases between chips have changed" in source.take_events()[0].note


def test_a_scene_that_switches_is_not_looped(start_board):
    scene = rb.Scene(rb.Array.ula(2), rb.Emitter(0, 30, start=150_000))
    with rb.open(start_board("pluto", scene=scene).uri, buffer_size=SIZE) as source:
        loud = abs(source.read(160_000)[:, 0]) > 0.01
    assert loud.argmax() == pytest.approx(150_000 - STALE * SIZE, abs=3)


def test_a_read_that_ends_empty_is_a_gap(start_board, monkeypatch):
    """iiod ends a waiting read so when another client comes or goes."""
    rig, source = open_counter(start_board)
    serve = rig.board.next_block

    def lose_the_fifth(client):
        pieces, columns = serve(client)
        return [] if rig.board.blocks_served == 5 else pieces, columns

    monkeypatch.setattr(rig.board, "next_block", lose_the_fifth)
    with source, pytest.warns(rb.RrbeamWarning, match="another program"):
        samples = source.read(4 * SIZE)
    assert [(event.kind, event.start) for event in source.take_events()] == [("gap", *jumps(samples))]


@pytest.mark.parametrize("closed", [True, False])
def test_no_thread_or_connection_outlives_the_source(start_board, closed):
    before = set(threading.enumerate())
    rig, source = open_counter(start_board, reconnect=True)
    source.read(1)
    if closed:
        source.close()
    else:
        del source
    gc.collect()
    assert "rrbeam-acquisition" not in [thread.name for thread in set(threading.enumerate()) - before]
    wait_until(lambda: not rig.servers[0].connections)

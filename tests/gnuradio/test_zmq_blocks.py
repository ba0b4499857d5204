"""ZeroMQ against GNU Radio's own blocks."""

import numpy as np
import pytest

import rrbeam as rb
from tests.cli.test_zmq import free_address
from tests.helpers import jammed

pytest.importorskip("zmq")

#: Sends snapshots that spell their own numbers, with tags of every kind.
SENDER = """
x = np.arange(5000)[:, None] + 1j * np.arange(3)
kinds = "u8 s8 u16 s16 u32 s32 u64 s64 f32 f64 c32 c64".split()
values = [getattr(pmt, f"init_{kind}vector")(3, [1, 2, 3]) for kind in kinds]
values += [pmt.from_uint64(7), *map(pmt.to_pmt, [(1 << 40, 0.5), {"a": [1, 1j]}, True, None, "text"])]
tags = [gr.tag_utils.python_to_tag((9 * k, pmt.intern("key"), v, pmt.PMT_F)) for k, v in enumerate(values)]
for pass_tags, key in [(False, ""), (True, ""), (False, "a key of 24 bytes, whole"), (True, "radio")]:
    join = blocks.streams_to_vector(8, 3)
    sink = zeromq.pub_sink(8, 3, "tcp://127.0.0.1:*", 100, pass_tags, -1, key)
    for k in range(3):
        top.connect(blocks.vector_source_c(x[:, k], True, 1, tags), (join, k))
    top.connect(join, blocks.throttle(24, 50e3), sink)
    print(sink.last_endpoint())
top.run()
"""


def test_a_pub_sink_is_read_with_or_without_tags_and_a_key(gnuradio):
    sender = gnuradio(SENDER)
    for _ in range(4):
        with rb.open(f"zmq:{sender.stdout.readline().strip()}", channels=3, timeout=60) as source:
            x = source.read(12_000)
        expected = (x[0, 0].real + np.arange(len(x))[:, None]) % 5000 + 1j * np.arange(3)
        np.testing.assert_array_equal(x, expected)
        assert source.take_events() == []


@pytest.mark.parametrize("looks", [[10], [10, -27, 50]])
def test_a_sub_source_gets_every_sample_of_the_beams(gnuradio, rrbeam, monkeypatch, looks):
    monkeypatch.setattr("rrbeam.sinks.zmq.WAIT_MILLISECONDS", 60_000)
    np.save("x.npy", jammed(4, snapshots=40_000)[1].astype(np.complex64))
    address, beams = free_address(), len(looks)
    reader = gnuradio(f"""
        source = zeromq.sub_source(8, {beams}, "{address.replace("zmq:", "tcp://")}")
        top.connect(source, sink := blocks.vector_sink_c({beams}))
        top.start()
        while sink.nitems_read(0) < 40_000:
            time.sleep(0.01)
        top.stop(), top.wait()
        np.save("theirs.npy", sink.data())
    """)
    flags = [f"--look={look}" for look in looks]
    assert rrbeam("run", "x.npy", "--array=ula:4", *flags, "-o", address, "-o", "ours.npy").status == 0
    assert reader.wait(60) == 0
    np.testing.assert_array_equal(np.load("theirs.npy"), np.load("ours.npy").ravel())

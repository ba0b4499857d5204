"""The block in real flowgraphs, and its description in the real grcc."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import rrbeam as rb
from rrbeam.beamformers import ALGORITHMS
from rrbeam.cli.gnuradio import DESCRIPTION
from tests.helpers import error, jammed

EXAMPLE = Path(__file__).parents[2] / "examples/beamformer.grc"
WIRING = """
from rrbeam.gnuradio import Beamformer

def wire(block, beams=1, repeat=False, tags=()):
    global top
    top = gr.top_block()
    for k, column in enumerate(np.load("x.npy").T):
        top.connect(blocks.vector_source_c(column, repeat, 1, tags), (block, k))
    sinks = [blocks.null_sink(8) if repeat else blocks.vector_sink_c() for _ in range(beams)]
    for k, sink in enumerate(sinks):
        top.connect((block, k), sink)
    return sinks
"""
CASES = [
    ("look=10", "--look 10"),
    ("look=[10, -27], sample_rate=1e5", "--look 10 --look -27 --sample-rate 100k --refresh 50"),
    ("look=8, algorithm='smi', nulls=[40]", "--look 8 --algorithm smi --null 40"),
    ("look=10, algorithm='jio-rls', rank=2", "--look 10 --algorithm jio-rls --rank 2"),
    ("look=10, calibration='cal.json'", "--look 10 --calibration cal.json"),
    (
        "look=10, subbands=8, sample_rate=1e5, frequency=1e6, update_every=4096",
        "--look 10 --subbands 8 --sample-rate 100k --frequency 1M --update-every 4096",
    ),
]


@pytest.fixture
def x(gnuradio):
    np.save("x.npy", samples := jammed(4, snapshots=12_000)[1].astype(np.complex64))
    return samples


def test_a_flowgraph_gives_the_samples_of_rrbeam_run(flowgraph, rrbeam, x):
    rb.Calibration([1, 1.1j, -0.9, 1]).save("cal.json")
    flowgraph(f"""{WIRING}
for number, options in enumerate([{", ".join(f"dict({options})" for options, _ in CASES)}]):
    block = Beamformer(array="ula:4:0.5", **options)
    tag = gr.tag_utils.python_to_tag((500, pmt.intern("rx_time"), pmt.PMT_T, pmt.PMT_F))
    sinks = wire(block, np.size(options["look"]), tags=[tag])
    top.run(777 + number)
    late = getattr(block.beamformer, "latency", 0)
    assert [[tag.offset for tag in sink.tags()] for sink in sinks] == [[500 + late]] * len(sinks)
    np.save(f"{{number}}.npy", np.transpose([sink.data()[late:] for sink in sinks]))
""")
    for number, (_, flags) in enumerate(CASES):
        ended = rrbeam("run", "x.npy", "--array=ula:4:0.5", *flags.split(), "-o", "y.npy", "--force")
        assert ended.status == 0, ended.err
        theirs, ours = np.load(f"{number}.npy"), np.load("y.npy").reshape(len(x), -1)
        assert len(x) - len(theirs) < (200 if "subbands" in flags else 1)
        # The scheduler cuts the stream anywhere, which moves single precision's rounding.
        assert abs(theirs - ours[: len(theirs)]).max() < 1e-5 * abs(x).max(), flags


def test_it_is_steered_from_threads_and_by_messages(flowgraph, x):
    errors = flowgraph(f"""{WIRING}
block = Beamformer("ula:4:0.5", [0, 0], algorithm="smi")
sinks = wire(block, 2, repeat=True)
top.start()
weights, failures = [], []
threading.excepthook = failures.append

def flowing():
    until = block.nitems_written(0) + 100_000
    while block.nitems_written(0) < until:
        time.sleep(0.001)

def turn(beam):
    flowing()
    for azimuth in np.linspace(-60, 20 + beam, 200):
        block.set_look(azimuth, beam=beam)

threads = [threading.Thread(target=turn, args=[beam]) for beam in (0, 1)]
[thread.start() for thread in threads], [thread.join() for thread in threads]
assert not failures
weights.append(block.beamformer.weights)
for message in [
    pmt.from_long(-5),
    pmt.cons(pmt.intern("angle"), pmt.from_double(33)),
    pmt.to_pmt(dict(azimuth=-40.0, beam=1)),
    *map(pmt.to_pmt, ["north", float("nan"), dict(azimuth=1, beam=2), dict(speed=1), None, np.ones(9)]),
    pmt.to_pmt(dict(freeze=True)),
    pmt.PMT_NIL,
]:
    block.to_basic_block()._post(pmt.intern("steer"), message)
    flowing()
    weights.append(block.beamformer.weights)
top.stop(), top.wait()
np.save("weights.npy", weights)
""")
    weights = np.load("weights.npy")
    looks = [(20, 21), (-5, 21), (33, 21), *[(33, -40)] * 9]
    gains = [
        np.sum(w.conj() * rb.Array.ula(4).steering(look), 0) for w, look in zip(weights, looks, strict=True)
    ]
    np.testing.assert_allclose(gains, 1, atol=1e-3)
    assert error(weights[-3], weights[-4]) > 0 == error(weights[-1], weights[-2])
    assert errors.count("was ignored") == 5 and "Traceback" not in errors


def test_grcc_compiles_the_example_which_finds_its_tone(flowgraph, rrbeam, program):
    assert rrbeam("gnuradio", "install").status == 0
    subprocess.run([program("grcc", "gnuradio"), EXAMPLE], check=True, capture_output=True)
    script = """
        import os, time, numpy as np
        from beamformer_example import Qt, beamformer_example, blocks
        application = Qt.QApplication([])
        top, sink = beamformer_example(), blocks.vector_sink_c()
        top.connect(top.beamformer, sink)
        top.start()
        while sink.nitems_read(0) < 60_000:
            time.sleep(0.01)
        top.stop(), top.wait()
        top.set_look(50)
        np.savez("out.npz", beam=sink.data()[-20_000:], look=top.beamformer.beamformer.constraints.C[:, 0])
        os._exit(0)  # GNU Radio's Qt sink may crash as Python shuts down, with or without our block.
    """
    flowgraph(script, "")
    with np.load("out.npz") as out:
        spectrum = abs(np.fft.fft(out["beam"], norm="forward"))
        np.testing.assert_allclose(out["look"], rb.Array.ula(4).steering(50))
    assert spectrum[2000] == pytest.approx(0.01, rel=0.05)
    assert spectrum[2000] ** 2 > 0.9 * np.sum(spectrum**2)


def test_the_description_offers_every_algorithm():
    offered = DESCRIPTION.read_text().partition("options: [")[2].partition("]")[0]
    assert sorted(offered.split(", ")) == sorted(ALGORITHMS)


def test_without_gnu_radio_there_is_one_line():
    script = "import sys; sys.modules['gnuradio'] = None; import rrbeam.gnuradio"
    said = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr
    assert "apt install gnuradio" in said.splitlines()[-1] and said.count("Traceback") == 1

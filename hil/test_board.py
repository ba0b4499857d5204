"""What a board must do before its nulls can be trusted. The same checks run on virtual and real ones."""

import time

import numpy as np
import pytest

import rrbeam as rb
from rrbeam.analysis.health import Health
from rrbeam.calibration.measuring import UnusableReference, read_reference
from rrbeam.pipeline import pump

from . import measures, plots
from .sustained import sustain
from .synthetic import WithEmitters
from .virtual import EMITTERS

#: Bytes a second that 10 Gbit/s Ethernet carries. A board beyond it gives bursts, not a stream.
FASTEST_LINK = 1.25e9
ADAPT_SNAPSHOTS = 131072


def reference_of(bench):
    """The reference's azimuth and whether it is a tone, after switching it on if the bench has one."""
    bench.emit("reference")
    placed = bench.emitters.get("reference")
    return (placed.azimuth, placed.tone) if placed else (None, False)


def test_channel_health(bench, record):
    azimuth, _ = reference_of(bench)
    with bench.open(look=azimuth) as source:
        samples = source.read(measures.SNAPSHOTS)
    health = Health(source.channels, full_scale=1)
    health.update(samples)
    channels = health.report()
    levels = [channel.level_db for channel in channels]
    figures = {"lowest level (dBFS)": min(levels), "highest level (dBFS)": max(levels)}
    record(figures, plots.spectra, samples, source.sample_rate)
    assert {channel.channel: channel.problems for channel in channels if channel.problems} == {}
    assert max(levels) - min(levels) <= bench.limits.level_spread_db


def test_phase_stability(bench, record):
    """Over time, and from one connection to the next, as a calibration has to last."""
    azimuth, tone = reference_of(bench)
    times, responses = [], []
    for _ in range(2):
        with bench.open(look=azimuth) as source:
            for _ in range(3):
                source.flush()
                try:
                    responses.append(read_reference(source.read(measures.SNAPSHOTS // 2), tone).response)
                except UnusableReference:
                    if "reference" in bench.emitters or responses:
                        raise
                    pytest.skip("needs one signal that every channel hears, such as a [reference]")
                times.append(time.monotonic())
                time.sleep(max(times[0] + bench.seconds * len(times) / 6 - times[-1], 0))
    drift = np.angle(np.array(responses) / responses[0], deg=True)
    limit, worst = bench.limits.phase_drift_deg, abs(drift).max()
    record({"largest drift (°)": worst}, plots.drift, np.subtract(times, times[0]), drift, limit)
    assert worst <= limit


def test_calibration(bench, calibration, record):
    """Once calibrated, an emitter looks as the geometry says. One apart from the reference proves more."""
    role = next((role for role in ("interferer", "signal", "reference") if role in bench.emitters), None)
    if role is None:
        pytest.skip("needs a bench file that lists an emitter")
    placed = bench.emitters[role]
    bench.emit(role)
    with bench.open(calibration, placed.azimuth) as source:
        response = read_reference(source.read(measures.SNAPSHOTS), placed.tone).response
    expected = 1 if placed.azimuth is None else source.array.steering(placed.azimuth)
    check_errors(bench, record, *measures.mismatch(response, expected))


def test_calibration_with_a_synthetic_reference(bench, record):
    """Known errors are found again through this board's noise and spurs."""
    bench.emit()
    reference = EMITTERS["reference"]
    with bench.open(look=reference.azimuth) as board:
        index = np.arange(board.channels)
        errors = 10 ** (np.sin(index) / 10) * np.exp(2j * index)
        found = rb.Calibration.measure(WithEmitters(board, [reference], errors), reference.azimuth)
    check_errors(bench, record, *measures.mismatch(found.corrections, 1 / errors))


def check_errors(bench, record, gains, phases):
    figures = {"largest gain error (dB)": abs(gains).max(), "largest phase error (°)": abs(phases).max()}
    record(figures, plots.errors, phases, bench.limits.phase_error_deg)
    assert abs(phases).max() <= bench.limits.phase_error_deg
    assert abs(gains).max() <= bench.limits.gain_error_db


def adapt(bench, source, look):
    """The weights that the bench's beamformer learns."""
    beamformer = bench.beamformer(source, look)
    pump(source, beamformer.process, limit=ADAPT_SNAPSHOTS)
    if np.shape(weights := getattr(beamformer, "weights", None)) != (source.channels,):
        raise rb.UsageError(
            f"the beamformer needs `weights`: {source.channels} numbers w, for the output wᴴr"
        )
    return np.array(weights, complex)


def listen(bench, source):
    covariances = []
    for names in ((), ("signal",), ("interferer",)):
        bench.emit(*names)
        covariances.append(measures.covariance(source))
    return measures.Heard(*covariances)


def test_null_depth(bench, calibration, record):
    """The beamformer against delay-and-sum, each judged on the emitters heard one at a time."""
    if not {"signal", "interferer"} <= bench.emitters.keys():
        pytest.skip("needs a bench file with a [signal] and an [interferer]")
    marks = {role: bench.emitters[role].azimuth for role in ("signal", "interferer")}
    bench.emit("signal", "interferer")
    with bench.open(calibration, marks["signal"]) as source:
        adapted = adapt(bench, source, marks["signal"])
        heard = listen(bench, source)
    fixed = rb.DelayAndSum(source.array.steering(marks["signal"])).weights
    suppression = heard.signal_to_interferer_db(adapted) - heard.signal_to_interferer_db(fixed)
    figures = {
        "interferer above a channel's noise (dB)": heard.above_noise_db(heard.interferer),
        "suppression beyond delay-and-sum (dB)": suppression,
        "SINR (dB)": heard.sinr_db(adapted),
        "SINR of delay-and-sum (dB)": heard.sinr_db(fixed),
    }
    record(figures, plots.patterns, source.array, {"adapted": adapted, "delay-and-sum": fixed}, marks)
    assert suppression >= bench.limits.suppression_db
    assert heard.sinr_db(adapted) > heard.sinr_db(fixed)


def test_null_depth_with_synthetic_emitters(bench, record):
    bench.emit()
    emitters = {role: EMITTERS[role] for role in ("signal", "interferer")}
    marks = {role: emitter.azimuth for role, emitter in emitters.items()}
    with bench.open(look=marks["signal"]) as board:
        wanted, unwanted = (board.array.steering(azimuth) for azimuth in marks.values())
        learnt = adapt(bench, WithEmitters(board, list(emitters.values())), marks["signal"])
    weights = {"adapted": learnt, "delay-and-sum": rb.DelayAndSum(wanted).weights}
    adapted, fixed = (20 * np.log10(abs(np.vdot(w, wanted) / np.vdot(w, unwanted))) for w in weights.values())
    figures = {"suppression beyond delay-and-sum (dB)": adapted - fixed}
    record(figures, plots.patterns, board.array, weights, marks)
    assert adapted - fixed >= bench.limits.suppression_db


def test_analog_adaptation(bench, calibration, record):
    """A Phaser's eight weights, with the digital ones held: the analog stage alone must make the null."""
    with bench.open() as source:
        if not hasattr(source, "probing"):
            pytest.skip("needs an analog stage")
    if calibration is None or not {"signal", "interferer"} <= bench.emitters.keys():
        pytest.skip("needs a calibration, and a bench file with a [signal] and an [interferer]")
    marks = {role: bench.emitters[role].azimuth for role in ("signal", "interferer")}
    weights, ratios = {}, {}
    for name in ("steered", "adapted"):
        bench.emit("signal", "interferer")
        with bench.open(calibration) as source:
            rb.Pipeline(source, marks["signal"], adapt_analog=name == "adapted", snapshots=1).run()
            digital = rb.DelayAndSum(source.array.steering(marks["signal"])).weights
            ratios[name] = listen(bench, source).signal_to_interferer_db(digital)
        weights[name] = source.array._sums.conj().T @ digital
    suppression = ratios["adapted"] - ratios["steered"]
    record({"suppression beyond steering (dB)": suppression}, plots.patterns, source.elements, weights, marks)
    assert suppression >= bench.limits.analog_suppression_db


def test_sustained_rate(bench, record):
    """The beamformer consumes every sample, at the rate that the board states."""
    if not bench.real_time:
        pytest.skip("takes real time, so it is left to a run of the harness alone")
    bench.emit()
    with bench.open(look=0) as source:
        if source.sample_rate * source.channels * 4 > FASTEST_LINK:
            pytest.skip("no link carries this board's rate, so it gives bursts with overflows between them")
        run = sustain(source, bench.beamformer(source, 0).process, bench.seconds)
    figures = {
        "stated rate (MS/s)": run.stated_rate / 1e6,
        "beamformed (MS/s)": run.rate / 1e6,
        "growth of the backlog (snapshots)": run.growth,
        "overflows, drops and gaps": len(run.losses),
    }
    record(figures, plots.lateness, run.times, run.consumed, run.stated_rate)
    faults = run.faults(bench.limits.rate_error)
    assert not faults, "; ".join(faults)

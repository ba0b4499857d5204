"""One beamformer, used from several threads."""

import copy
import signal
import threading
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np
import pytest

import rrbeam as rb
from tests.helpers import EVERY, jammed

SCENE, X, A = jammed(snapshots=700)
NULLED = rb.Constraints.toward(SCENE.array, 10, nulls=[70])


class Pausing(rb.Smi):
    """Designs for several constraints in Python, as it does for a large array."""

    def _constrain(self, beams):
        if len(beams[0].f) == 1:
            super()._constrain(beams)


class Held(Pausing):
    """Stays inside `process` or `steer` until it is told to go on."""

    def hold(self):
        self._inside, self._go_on = threading.Event(), threading.Event()
        return self._inside, self._go_on

    def _design(self, *arguments):
        self._inside.set()
        assert self._go_on.wait(30)
        return super()._design(*arguments)


def test_a_second_process_call_is_an_error_and_everything_else_waits():
    beamformer, plain = Held(NULLED), Pausing(NULLED)
    inside, go_on = beamformer.hold()
    with ThreadPoolExecutor(3) as pool:
        output = pool.submit(beamformer.process, X)
        assert inside.wait(30)
        for adapt in (True, False):
            with pytest.raises(rb.BusyError, match="another thread"):
                beamformer.process(X, adapt=adapt)
        readers = [pool.submit(lambda: beamformer.weights), pool.submit(lambda: beamformer.__getstate__())]
        assert not wait(readers, 0.1).done
        go_on.set()
    assert np.array_equal(output.result(), plain.process(X))
    assert np.array_equal(readers[0].result(), plain.weights)
    assert readers[1].result()["scalars"]["seen"] == len(X)


def test_the_stream_waits_for_a_steer():
    beamformer, plain = Held(A), rb.Smi(A)
    inside, go_on = beamformer.hold()
    for each in (beamformer, plain):
        each.process(X)
    with ThreadPoolExecutor(2) as pool:
        pool.submit(beamformer.steer, 2 * A)
        assert inside.wait(30)
        output = pool.submit(beamformer.process, X)
        assert not wait([output], 0.1).done
        go_on.set()
    plain.steer(2 * A)
    assert np.array_equal(output.result(), plain.process(X))


def test_ctrl_c_while_waiting_gives_up_the_place_in_line():
    beamformer = Held(NULLED)
    inside, go_on = beamformer.hold()
    with ThreadPoolExecutor(1) as pool:
        pool.submit(beamformer.process, X)
        assert inside.wait(30)
        before = signal.signal(signal.SIGUSR1, signal.default_int_handler)
        with pytest.raises(KeyboardInterrupt):
            threading.Timer(0.1, signal.pthread_kill, (threading.get_ident(), signal.SIGUSR1)).start()
            beamformer.reset()
        signal.signal(signal.SIGUSR1, before)
        go_on.set()
        assert pool.submit(beamformer.process, X).result(30).shape == (len(X),)


def test_a_thread_never_waits_for_itself():
    class Curious(Pausing):
        def _on_pause(self):
            return self.weights

    with pytest.raises(rb.BusyError, match="this very thread"):
        Curious(NULLED).process(X)


@pytest.mark.parametrize("kind", EVERY)
def test_a_busy_stream_can_be_read_steered_and_reset(kind):
    beamformer, done = kind(A), threading.Event()

    def stream():
        while not done.is_set():
            assert np.isfinite(beamformer.process(X[:64])).all()

    with ThreadPoolExecutor(1) as pool:
        streaming = pool.submit(stream)
        try:
            for azimuth in range(20):
                beamformer.steer(a := SCENE.array.steering(azimuth))
                assert np.vdot(beamformer.weights, a) == pytest.approx(1, abs=1e-6)
                assert np.vdot(copy.copy(beamformer).weights, a) == pytest.approx(1, abs=1e-6)
                if azimuth % 5 == 4:
                    beamformer.reset()
        finally:
            done.set()
        streaming.result()

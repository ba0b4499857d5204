"""Sources and outputs that rrbeam does not come with."""

import numpy as np
import pytest

import rrbeam as rb
from rrbeam import schemes
from rrbeam.sources.events import Event
from rrbeam.sources.live import LiveSource
from rrbeam.sources.ring import STALE_BLOCKS
from tests.helpers import noise

X = noise(0, 5000, 3) + np.array([1, 2j, -3])


class Own(rb.Source):
    """It relies on its own `position` and `channels`, as anyone's would."""

    length, rewindable, closed = len(X), True, False

    def __init__(self):
        super().__init__("mine", 3, complex)

    def _fill(self, out):
        rows = X[self.position : self.position + len(out), : self.channels]
        out[: len(rows)] = rows
        if self.position <= 4000 < self.position + len(rows):
            self._events.append(Event("gap", 4000))
        return len(rows)

    def _rewind(self):
        pass

    def _close(self):
        self.closed = True


def test_an_own_source_is_conditioned_and_calibrated():
    own, array = Own(), rb.Array.ula(2)
    options = {"pick": [2, 0], "swap_iq": True, "remove_dc": True, "sample_rate": 1e3, "array": array}
    with pytest.warns(rb.RrbeamWarning, match="may not hold"):
        source = rb.open(own, calibration=rb.Calibration([1, 2j]), **options)
    expected = 1j * (X - X.mean(axis=0))[:, [2, 0]].conj() * [1, 2j]
    with source:
        assert (source.channels, source.sample_rate, source.array) == (2, 1e3, array)
        np.testing.assert_allclose(source.read(100), expected[:100])
        assert source.take_events() == []
        np.testing.assert_allclose(source.read(), expected[100:])
        assert source.take_events() == [Event("gap", 4000)]
        source.rewind()
        np.testing.assert_allclose(source.read(), expected)
    assert own.closed


def test_an_open_source_can_be_conditioned_again():
    first = rb.open(X, pick=[2, 1])
    first.read(10)
    np.testing.assert_array_equal(rb.open(first, pick=[1]).read(), X[10:, 1:2])


def test_with_nothing_to_do_it_stays_itself():
    own = Own()
    assert rb.open(own, frequency=1e9) is own and own.frequency == 1e9
    with pytest.raises(rb.UsageError, match="takes no option gain"):
        rb.open(own, gain=3)


def test_a_fill_that_does_not_count_is_named():
    own = Own()
    own._fill = lambda out: None
    with pytest.raises(rb.UsageError, match="mine: _fill must return"):
        own.read()


class Counting:
    """A whole receiver: five blocks of two channels, and then it breaks."""

    size, depth, sent = 100, 1, -STALE_BLOCKS
    open = close = cancel = overflowed = lambda self: None

    def read(self):
        if self.sent == 5:
            raise ConnectionError("unplugged")
        self.sent += 1
        return np.full((self.size, 4), self.sent)

    def convert(self, counts, out):
        out[:] = counts
        return 0


def test_a_new_receiver_is_a_reader_and_a_line_in_the_table(monkeypatch):
    def opener(name, **_):
        return LiveSource(name, 2, Counting(), timeout=30)

    monkeypatch.setattr(schemes, "opener", opener, raising=False)
    monkeypatch.setitem(schemes.SCHEMES, "count:", schemes.Scheme(source="schemes:opener"))
    with rb.open("count:5") as source:
        assert source.read(999)[::100, 0].real.tolist() == [1, 2, 3, 4, 5]
        with pytest.raises(rb.BoardError, match="unplugged"):
            source.read(1)

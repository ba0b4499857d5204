"""What the live view draws."""

import numpy as np
import pytest

import rrbeam as rb
from rrbeam.cli import _live_text as text

COUNTS = {"overflows": 1, "drops": 2, "dropped_snapshots": 8192, "gaps": 0, "clipping": 0}


def draw(channels, weights, width=80, height=24, plain=False):
    source = rb.open(rb.Scene(rb.Array.ula(channels), None))
    measured = text.Measured(np.full(channels, -20.0), -40.0, weights, 2e6, 0.5)
    status = text.Status(measured, COUNTS, 1000, 3.0, 0.0, False, 0.25)
    return [row for row, _ in text.screen(source, status, width, height, plain)]


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("channels", [2, 4, 16])
def test_everything_fits_a_standard_terminal(channels, plain):
    rows = draw(channels, np.ones(channels) / channels, plain=plain)
    assert len(rows) < 24 and max(map(len, rows)) <= 80
    assert "2 MS/s, headroom 50%" in rows[1] and "drops 2 (8,192 snapshots)" in rows[2]
    assert rows[-1].split() == ["-90", "-60", "-30", "0", "30", "60", "90"]
    assert "".join(rows).isascii() == plain


def test_a_null_stands_over_its_angle():
    *rows, axis = draw(2, np.array([1, -1j]) / 2)  # Half a wavelength apart, this nulls +30°.
    columns = list(zip(*rows[-text.PATTERN_ROWS :], strict=True))
    lowest = max(range(5, len(columns)), key=lambda column: columns[column].count(" "))
    assert lowest == axis.index(" 30") + 2

"""What the live view draws, and what its keys do."""

import dataclasses
from types import SimpleNamespace

import numpy as np
import pytest

import rrbeam as rb
from rrbeam.cli import _live_text as text
from rrbeam.cli._keys import Keys
from rrbeam.pipeline import Beam, Losses, Status

JAMMER = SimpleNamespace(azimuth=30.0, snr_db=40.0, wanted=False)


def draw(channels, weights, width=80, height=24, plain=False, notes=()):
    source = rb.open(rb.Scene(rb.Array.ula(channels), None))
    beam = Beam((-29, 0), (-30, 0), "seen", (JAMMER,), level_db=-40.0, weights=tuple(weights))
    status = Status(beams=(beam,), levels_db=(-20.0,) * channels, rate=2e6, headroom=0.5)
    status = dataclasses.replace(status, losses=Losses(overflows=1, drops=2, dropped_snapshots=8192))
    view = text.View(source, source.array, status, keys="q quit", notes=notes)
    return [row for row, _ in text.screen(view, width, height, plain)]


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("channels", [2, 4, 16, 64])
@pytest.mark.parametrize(("width", "height"), [(80, 24), (200, 60)])
def test_it_fills_the_window(channels, plain, width, height):
    rows = draw(channels, np.ones(channels) / channels, width, height, plain)
    assert len(rows) == height and width - 10 < max(map(len, rows)) <= width
    assert "2 MS/s, headroom 50%" in rows[1] and "drops 2 (8,192 snapshots)" in rows[2]
    assert [row.replace("°", "") for row in rows[3:5]] == [
        "look -30.0 (steered to -29), signal seen",
        "emitters: 30.0 40 dB",
    ]
    assert rows[-2].split() == ["-90", "-60", "-30", "0", "30", "60", "90"]
    assert "".join(rows).isascii() == plain


def test_a_tiny_window_keeps_the_counts_and_the_keys():
    rows = draw(4, np.ones(4), 20, 4)
    assert len(rows) == 4 and "drops 2" in rows[2] and rows[3] == "q quit"


def test_a_null_and_the_marks_stand_over_their_angles():
    *rows, marks, axis, _ = draw(2, np.array([1, -1j]) / 2)  # Half a wavelength apart, this nulls +30°.
    columns = list(zip(*rows[-8:], strict=True))
    lowest = max(range(5, len(columns)), key=lambda column: columns[column].count(" "))
    assert lowest == axis.index(" 30") + 2 == marks.index("x")
    assert marks.index("^") == axis.index("-30") + 1


def test_control_codes_in_a_warning_do_not_reach_the_terminal():
    assert "bad?[2Jname" in draw(2, [1, 1], notes=["bad\x1b[2Jname"])


def test_keys_add_up_and_step_over_a_null():
    scene = rb.Scene(rb.Array.ula(8), rb.Emitter(10), snapshots=100)
    pipeline = rb.Pipeline(rb.open(scene), look=[10, -20], nulls=[12], algorithm="smi")
    typed = ["\x1b[C\x1b[C", "\x1bOC\t\x1b[B\x1b[Dxf"]
    keys = Keys(pipeline, lambda _: typed.pop(0))
    keys.listen(0)
    assert "the null at 12°" in keys.refusal[0]
    keys.listen(0)
    status = pipeline.run()
    assert ([beam.aim[0] for beam in status.beams], status.frozen, keys.refusal) == ([13, -31], True, [])

import os
import threading

import numpy as np
import pytest

import rrbeam as rb
from tests.sources.files.forms import CAPTURE, COUNTS


def test_standard_input_that_ends_in_mid_snapshot(piped):
    source = rb.open(piped(COUNTS.tobytes()[:-1]), datatype="ci16_le", channels=4)
    assert (source.length, source.rewindable) == (None, False)
    with pytest.warns(rb.RrbeamWarning, match="59 whole snapshots"):
        np.testing.assert_array_equal(np.concatenate(list(source.blocks(16))), CAPTURE[:59])


def test_integers_on_standard_input_are_not_taken_for_floats(piped):
    with pytest.raises(rb.FormatError, match="--datatype"):
        rb.open(piped(COUNTS.tobytes()), channels=4).read()


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_one_program_feeding_a_pipe_for_each_channel(tmp_path):
    samples = np.arange(200_000, dtype=np.float32).view(np.complex64).reshape(-1, 2)
    paths = [tmp_path / "a", tmp_path / "b"]

    def feed():
        with open(paths[0], "wb", 0) as first, open(paths[1], "wb", 0) as second:
            for block in np.split(samples, 100):
                first.write(block[:, 0].tobytes())
                second.write(block[:, 1].tobytes())

    for path in paths:
        os.mkfifo(path)
    threading.Thread(target=feed, daemon=True).start()
    with rb.open(paths) as source:
        np.testing.assert_array_equal(source.read(), samples)


@pytest.mark.parametrize(
    "values",
    [COUNTS, COUNTS // 16, CAPTURE, CAPTURE / 3, (COUNTS // 1024 + 128).astype(np.uint8)],
    ids=["int16", "12 bits", "round doubles", "doubles", "uint8"],
)
def test_other_types_are_not_taken_for_complex64(values, tmp_path):
    values.tofile(tmp_path / "x.bin")
    with pytest.raises(rb.FormatError, match="--datatype ci16_le --channels 4"):
        rb.open(tmp_path / "x.bin")


@pytest.mark.parametrize(("name", "options"), [("x.cs16", {}), ("x.raw", {"datatype": np.int16})])
def test_the_ending_or_another_name_for_the_datatype(name, options, tmp_path):
    (tmp_path / name).write_bytes(COUNTS.tobytes() + b"\1")
    with (
        pytest.warns(rb.RrbeamWarning, match="60 whole"),
        rb.open(tmp_path / name, channels=4, **options) as s,
    ):
        np.testing.assert_array_equal(s.read(), CAPTURE)


@pytest.mark.parametrize(("datatype", "message"), [("ri16_le", "real-valued"), ("short", "such as cf32_le")])
def test_wrong_datatypes(datatype, message, tmp_path):
    COUNTS.tofile(tmp_path / "x.bin")
    with pytest.raises(rb.UsageError, match=message):
        rb.open(tmp_path / "x.bin", datatype=datatype)

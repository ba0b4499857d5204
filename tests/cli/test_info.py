import functools
import json

import numpy as np
import pytest

import rrbeam as rb
from rrbeam.sinks import open_sink
from tests.sources.files.forms import CAPTURE, FORMS, kraken_frame


@pytest.fixture
def info(rrbeam):
    return functools.partial(rrbeam, "info")


@pytest.mark.parametrize("form", ["sigmf_pair", "iio_readdev", "gnu_radio", "npz_one_variable_a_channel"])
def test_json(form, info, tmp_path):
    path, options = FORMS[form](tmp_path)
    flags = [f"--{key}={value}" for key, value in options.items()]
    status, out, _ = info(*(path if isinstance(path, list) else [path]), *flags, "--json")
    result = json.loads(out)
    assert (status, result["channels"], result["snapshots"]) == (0, 4, 60)
    levels = [channel["level_db"] for channel in result["health"]]
    np.testing.assert_allclose(levels, 10 * np.log10(np.mean(abs(CAPTURE) ** 2, 0)), atol=1e-4)


def test_text_shows_faults_and_keeps_metadata_harmless(info, tmp_path):
    path = tmp_path / "[bold]x.sigmf-meta"
    known = {
        "sample_rate": 2e6,
        "frequency": 433.92e6,
        "array": rb.Array.ula(3),
        "settings": {"a": "\x1b[2J"},
    }
    with open_sink(path, channels=3, **known) as sink:
        sink.write(CAPTURE[:, [0, 1, 0]] * [1, 0, 1])
    status, out, _ = info(path, "--snapshots", 50)
    assert status == 0 and "\x1b" not in out
    for words in (
        "[bold]x",
        "2 MHz",
        "433.92 MHz",
        "first 50 examined",
        "0.500  0.000  dead",
        "duplicate of",
    ):
        assert words in out


def test_damage_is_reported_after_what_could_be_read(info, tmp_path):
    (tmp_path / "x.iqf").write_bytes(kraken_frame(CAPTURE) + b"x" * 2000)
    status, out, err = info(tmp_path / "x.iqf", "--json")
    assert (status, json.loads(out)["examined"]) == (1, 60) and "sync word" in err


def test_wrong_calls_and_missing_files(info, tmp_path):
    assert [info()[0], info(tmp_path / "x.npy")[0], info(tmp_path, "--snapshots", 0)[0]] == [2, 1, 2]


def test_says_when_the_sigmf_validator_objects(info, tmp_path):
    path = tmp_path / "x.sigmf-meta"
    with open_sink(path, channels=4) as sink:
        sink.write(CAPTURE)
    assert info(path, "--json").json["sigmf_problems"] == []
    metadata = json.loads(path.read_text())
    del metadata["global"]["core:version"]
    path.write_text(json.dumps(metadata))
    status, out, _ = info(path)
    assert status == 0 and "not strict SigMF" in out and "core:version" in out

"""Damaged files either read or give one of rrbeam's own errors."""

import contextlib
import itertools
import json
import math
import os
import random

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import rrbeam as rb
from tests.sources.files.forms import COUNTS, FORMS, write_sigmf

pytestmark = pytest.mark.filterwarnings("ignore::rrbeam.RrbeamWarning", "error::RuntimeWarning")

ROUNDS = int(os.environ.get("RRBEAM_DAMAGE_ROUNDS", "40"))
#: The HDF5 library does its own parsing.
OURS = [name for name in FORMS if name not in ("hdf5", "matlab73", "gnu_radio", "kraken_recorder")]


def damage(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 6])):
        # Headers lie at either end.
        near = int(rng.expovariate(1 / 150)) % max(len(data), 1)
        at = rng.choice([near, near, len(data) - near, rng.randint(0, len(data))])
        size = rng.choice([1, 1, 1, 2, 4, 8])
        patch = rng.choice(
            [rng.randbytes(size), b"\xff" * size, bytes(size), bytes([rng.randrange(20)]), b"9"]
        )
        data[at : at + rng.choice([len(patch)] * 6 + [0, 9, len(data)])] = patch
    return data


def check(path, **options):
    with contextlib.suppress(rb.FormatError, rb.UsageError), rb.open(path, **options) as source:
        samples = source.read()
        assert samples.shape == (source.length, source.channels)
        assert samples.size <= 4 * COUNTS.size


@pytest.mark.parametrize("form", OURS)
def test_damaged_bytes(form, tmp_path):
    path, options = FORMS[form](tmp_path)
    original, rng = path.read_bytes(), random.Random(form)
    for _ in range(ROUNDS):
        path.unlink()  # Some file systems wait for the disk when a file is overwritten.
        path.write_bytes(damage(original, rng))
        check(path, **options)


KEYS = {
    "global": "datatype num_channels sample_rate dataset trailing_bytes offset extensions",
    "capture": "sample_start frequency header_bytes global_index",
    "annotation": "sample_start sample_count comment",
}
EXTENSION_KEYS = ["spatial:channel_index", "spatial:element_geometry", "spatial:phase_offset"]
EXTENSION_KEYS += ["rrbeam:settings", "rrbeam:positions", "rrbeam:event", "rrbeam:missing"]
VALUES = [None, True, -1, 7, 2**70, 0.5, math.nan, -math.inf, "", "x\0", [], [None], [[1, 2]], {"name": 3}]
VALUES += [[{"point": [1, "a", 1e300]}]]


@pytest.mark.parametrize("where", KEYS)
def test_sigmf_fields_of_any_type(where, tmp_path):
    keys = [f"core:{key}" for key in KEYS[where].split()] + EXTENSION_KEYS
    for k, (key, value) in enumerate(itertools.product(keys, VALUES)):
        parts = {"global": {}, "capture": {"core:frequency": 1e9}, "annotation": {"rrbeam:event": "gap"}}
        parts[where][key] = value
        fields, capture, annotation = parts.values()
        check(write_sigmf(tmp_path / f"x{k}", COUNTS, fields, [{}, capture], [annotation]))


def test_sigmf_collections_of_any_type(tmp_path):
    write_sigmf(tmp_path / "x", COUNTS)
    for value in VALUES:
        for collection in (
            {"core:streams": ["x", value]},
            {"core:streams": [["x", value]], "spatial:element_geometry": value},
        ):
            (tmp_path / "x.sigmf-collection").write_text(json.dumps({"collection": collection}))
            check(tmp_path / "x.sigmf-collection")


DRAWN = st.recursive(
    st.none() | st.booleans() | st.integers() | st.integers(0, 99) | st.floats() | st.text(max_size=4),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from(["point", "name"]), inner),
    max_leaves=6,
)
PLACES = [(where, f"core:{key}") for where, keys in KEYS.items() for key in keys.split()]
PLACES += [(where, key) for where in KEYS for key in EXTENSION_KEYS]


@settings(max_examples=3 * ROUNDS, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.dictionaries(st.sampled_from(PLACES), DRAWN, min_size=1, max_size=2))
def test_drawn_sigmf_fields_alone_and_in_pairs(tmp_path, changes):
    parts = {"global": {}, "capture": {"core:frequency": 1e9}, "annotation": {"rrbeam:event": "gap"}}
    for (where, key), value in changes.items():
        parts[where][key] = value
    check(write_sigmf(tmp_path / "x", COUNTS, parts["global"], [{}, parts["capture"]], [parts["annotation"]]))
    collection = {"core:streams": ["x", value], "spatial:element_geometry": parts["global"].get(key)}
    (tmp_path / "x.sigmf-collection").write_text(json.dumps({"collection": collection}))
    check(tmp_path / "x.sigmf-collection")

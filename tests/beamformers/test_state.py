"""State files."""

import copy
import json
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rrbeam as rb
from rrbeam import _kernels
from tests.helpers import EVERY, PRECISIONS, RANKED, error, jammed

SCENE, X, A = jammed(11, snapshots=500)
RELEASED = Path(__file__).parent / "state_v1"


def make(kind, dtype=np.complex128):
    options = {"rank": "auto"} if kind in RANKED else {"array": SCENE.array} if kind is rb.Robust else {}
    return kind(A, dtype=dtype, **options)


@pytest.mark.parametrize("kind", EVERY)
@pytest.mark.parametrize("dtype", PRECISIONS)
def test_resumes_on_every_other_path(kind, dtype, tmp_path, monkeypatch):
    beamformer = make(kind, dtype)
    beamformer.process(np.vstack([X[:300], np.full(11, np.nan)]))
    beamformer.save(tmp_path / "state")
    expected = beamformer.process(X[300:])
    for path in _kernels.AVAILABLE:
        monkeypatch.setenv("RRBEAM_KERNEL", path)
        resumed = rb.load(tmp_path / "state")
        assert (type(resumed), resumed.dtype, resumed.skipped) == (kind, dtype, 1)
        assert error(resumed.process(X[300:]), expected) < (1e-9 if dtype is np.complex128 else 2e-2)


@pytest.mark.parametrize("kind", EVERY)
def test_files_of_format_1_written_on_x86_64_resume(kind):
    # Each holds `make(kind)` after X[:300]. They are never written again.
    beamformer, resumed = make(kind), rb.load(RELEASED / f"{kind.algorithm}.state")
    beamformer.process(X[:300])
    if kind is rb.Robust:  # The stored weights serve until the next refresh, whichever design made them.
        assert np.array_equal(resumed.weights, np.load(RELEASED / "robust.state")["buffers/w"])
        beamformer.train(X[:0])
        resumed.train(X[:0])
    assert error(resumed.process(X[300:]), beamformer.process(X[300:])) < 1e-8


def test_a_boards_own_array_must_be_given_again(tmp_path):
    class Subarrays(rb.Array):
        pass

    array = Subarrays(SCENE.array.positions)
    rb.Robust(rb.Constraints.toward(array, 10), array=array).save(tmp_path / "state")
    with pytest.raises(rb.FormatError, match="array="):
        rb.load(tmp_path / "state")
    assert rb.load(tmp_path / "state", array=array).look == pytest.approx((10, 0))


class Louder(rb.Smi):
    def process(self, snapshots, **options):
        return 2 * super().process(snapshots, **options)


def test_a_subclass_comes_back_as_itself_or_not_at_all(tmp_path):
    beamformer = Louder(A)
    beamformer.process(X[:300])
    beamformer.save(tmp_path / "state")
    resumed = rb.load(tmp_path / "state")
    assert type(resumed) is Louder and np.array_equal(resumed.process(X), beamformer.process(X))
    with pytest.raises(rb.FormatError, match=r"subclass 'this\.Zen': import or define"):
        rb.load(rewritten(tmp_path / "state", tmp_path / "other", {"subclass": "this.Zen"}))
    assert "this" not in sys.modules


def test_a_subclass_with_arguments_of_its_own(tmp_path):
    class Loaded(rb.Smi):
        def __init__(self, azimuth):
            super().__init__(SCENE.array.steering(azimuth), loading=0.1)

    Loaded(10).save(tmp_path / "state")
    resumed = rb.load(tmp_path / "state")
    assert type(resumed) is Loaded and np.array_equal(resumed.process(X), rb.Smi(A, loading=0.1).process(X))


def test_a_subclasss_own_attributes_are_never_lost_in_silence(tmp_path):
    beamformer = Louder(A)
    beamformer.label = "north"
    assert copy.copy(beamformer).label == "north"
    with pytest.warns(rb.RrbeamWarning, match="Louder's own label"):
        beamformer.save(tmp_path / "state")


@pytest.mark.parametrize(
    ("steering", "kind", "version"),
    [(A, rb.Smi, 1), (A, Louder, 2), (X[:2].T, rb.Smi, 2), (A, rb.JioRls, 5), (A, rb.Wideband, 7)],
)
def test_a_state_has_the_oldest_version_that_holds_it(tmp_path, steering, kind, version):
    kind(steering).save(tmp_path / "state")
    with zipfile.ZipFile(tmp_path / "state") as archive:
        assert json.loads(archive.read("state.json"))["version"] == version


def rewritten(source, target, header=(), **members):
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w") as new:
        content = {name: old.read(name) for name in old.namelist()}
        content["state.json"] = json.dumps(json.loads(content["state.json"]) | dict(header))
        for name, data in (content | members).items():
            new.writestr(name, data)
    return target


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ({"version": 99}, "upgrade rrbeam"),
        ({"layout": [1, [0] * 11, 3]}, "permutation"),
        ({"layout": [1, list(range(11)), 10**9]}, "out of range"),
        ({"layout": [1, list(range(11)), 9]}, "wrong shape"),
        ({"algorithm": "magic"}, "magic"),
        ({"options": {"forgetting": 7}}, "forgetting"),
    ],
)
def test_a_wrong_header_is_refused(tmp_path, header, message):
    with pytest.raises(rb.FormatError, match=message):
        rb.load(rewritten(RELEASED / "jio-rls.state", tmp_path / "state", header))


def test_pickled_arrays_are_never_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "sprung",)

    np.save(tmp_path / "trap.npy", np.array([Trap()]), allow_pickle=True)
    members = {"C.npy": (tmp_path / "trap.npy").read_bytes()}
    with pytest.raises(rb.FormatError):
        rb.load(rewritten(RELEASED / "smi.state", tmp_path / "state", **members))
    assert not (tmp_path / "sprung").exists()


@settings(max_examples=80, derandomize=True, deadline=None, database=None)
@given(
    kind=st.sampled_from(EVERY), at=st.floats(0, 1, exclude_max=True), byte=st.none() | st.integers(0, 255)
)
def test_a_damaged_file_is_refused_or_unharmed(tmp_path_factory, kind, at, byte):
    original = RELEASED / f"{kind.algorithm}.state"
    data = original.read_bytes()
    index = int(at * len(data))
    path = tmp_path_factory.mktemp("state") / "state"
    path.write_bytes(data[:index] + (b"" if byte is None else bytes([byte]) + data[index + 1 :]))
    try:
        weights = rb.load(path).weights
    except rb.FormatError as refusal:
        assert str(path) in str(refusal)
    else:
        assert np.array_equal(weights, rb.load(original).weights)

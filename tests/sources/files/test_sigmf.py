import gzip
import io
import json
import tarfile
import zipfile

import numpy as np
import pytest
import sigmf

import rrbeam as rb
from rrbeam.sources.base import Event
from tests.sources.files.forms import CAPTURE, COUNTS, FORMS, read, write_sigmf

CARRIER = 299_792_458.0  # One wavelength is one metre.
SQUARE = [[0.25, 0.25, 0], [0.25, -0.25, 0], [-0.25, -0.25, 0], [-0.25, 0.25, 0.5]]
POINTS = [{"point": point} for point in SQUARE]
WIDE = [f"{kind}_{order}" for kind in ("f32", "f64", "i32", "i16", "u32", "u16") for order in ("le", "be")]


@pytest.mark.parametrize("kind", [*WIDE, "i8", "u8"])
def test_every_datatype_agrees_with_the_sigmf_library(kind, tmp_path):
    bits = int(kind.partition("_")[0][1:])
    part = np.dtype(f"{'>' if kind.endswith('be') else '<'}{kind[0]}{bits // 8}")
    values = CAPTURE.view(float)
    if kind[0] != "f":
        values = np.rint((values + (kind[0] == "u")) * 2.0 ** (bits - 1))
    meta = write_sigmf(tmp_path / "x", values.astype(part), {"core:datatype": f"c{kind}"})
    np.testing.assert_allclose(read(meta), sigmf.fromfile(meta).read_samples(), atol=1e-7)
    np.testing.assert_allclose(read(meta), CAPTURE, atol=0.006 if bits == 8 else 0)
    with pytest.raises(rb.FormatError, match="real-valued"):
        rb.open(write_sigmf(tmp_path / "x", values.astype(part), {"core:datatype": f"r{kind}"}))


@pytest.mark.parametrize("name", ["x", "x.sigmf-data"])
def test_any_of_a_recordings_names_opens_it(name, tmp_path):
    meta = write_sigmf(tmp_path / "x", COUNTS)
    with rb.open(tmp_path / name) as source:
        assert set(source.paths) == {meta, tmp_path / "x.sigmf-data"}
        np.testing.assert_array_equal(source.read(), CAPTURE)


@pytest.mark.parametrize("offset", [0, 1000])
def test_a_dataset_with_headers_and_a_trailer(offset, tmp_path):
    (tmp_path / "x.dat").write_bytes(
        b"abc" + COUNTS[:20].tobytes() + b"defgh" + COUNTS[20:].tobytes() + b"ij"
    )
    captures = [
        {"core:sample_start": offset + at, "core:header_bytes": size} for at, size in [(0, 3), (20, 5)]
    ]
    fields = {"core:dataset": "x.dat", "core:trailing_bytes": 2, "core:offset": offset}
    np.testing.assert_array_equal(read(write_sigmf(tmp_path / "y", b"", fields, captures)), CAPTURE)


def test_geometry_keeps_its_handedness_and_follows_the_carrier(tmp_path):
    captures = [{"core:sample_start": 0, "core:frequency": CARRIER, "spatial:element_geometry": POINTS}]
    meta = write_sigmf(tmp_path / "x", COUNTS, captures=captures)
    with rb.open(meta) as source, rb.open(meta, frequency=2 * CARRIER) as doubled:
        np.testing.assert_allclose(source.array.positions, np.subtract(SQUARE, SQUARE[0]))
        np.testing.assert_allclose(doubled.array.positions, 2 * source.array.positions)


def test_geometry_that_cannot_be_used(tmp_path):
    def opened(points):
        captures = [{"core:sample_start": 0, "spatial:element_geometry": points}]
        with rb.open(write_sigmf(tmp_path / "x", COUNTS, captures=captures)) as source:
            return source

    assert opened([*POINTS[:3], {"unknown": True}]).array is None
    for points, message in [(POINTS, "no carrier"), (POINTS[:3], "does not fit")]:
        with pytest.warns(rb.RrbeamWarning, match=message):
            assert opened(points).array is None


@pytest.mark.parametrize("place", ["collection", "own point", "all points", "list of files", "one index"])
def test_a_collection_with_geometry_and_phase_offsets(place, tmp_path):
    metas = []
    for k, degrees in enumerate([0, 90, -45, 10]):
        capture = {"core:sample_start": 0, "core:frequency": CARRIER, "spatial:phase_offset": degrees}
        if place not in ("collection", "one index"):
            capture["spatial:element_geometry"] = POINTS if place == "all points" else [POINTS[k]]
        fields = {"core:datatype": "cf64_le", "core:num_channels": 1}
        fields["spatial:channel_index"] = 0 if place == "one index" else k
        turned = CAPTURE[:, k] * np.exp(1j * np.radians(degrees))
        metas.append(write_sigmf(tmp_path / f"c{k}", turned, fields, [capture]))
    collection = {"core:streams": [[meta.stem, "hash"] for meta in metas], "spatial:element_geometry": POINTS}
    (tmp_path / "x.sigmf-collection").write_text(json.dumps({"collection": collection}))
    with rb.open(metas[::-1] if place == "list of files" else tmp_path / "x.sigmf-collection") as source:
        np.testing.assert_allclose(source.read(), CAPTURE, atol=1e-15)
        np.testing.assert_allclose(source.array.positions, np.subtract(SQUARE, SQUARE[0]))


def test_a_collection_whose_members_changed(tmp_path):
    path, _ = FORMS["sigmf_collection"](tmp_path)
    write_sigmf(tmp_path / "ch0", COUNTS[:50, 3], {"core:num_channels": 1})
    with pytest.warns(rb.RrbeamWarning) as seen:
        np.testing.assert_array_equal(read(path), CAPTURE[:50])
    assert ["hash differs" in str(seen[0].message), "differ in length" in str(seen[1].message)] == [
        True,
        True,
    ]
    write_sigmf(tmp_path / "ch0", COUNTS[:, 3], {"core:num_channels": 1, "core:sample_rate": 1e6})
    with pytest.warns(rb.RrbeamWarning), pytest.raises(rb.FormatError, match="differ in sample rate"):
        rb.open(path)


def test_a_jump_in_the_global_index_is_a_gap(tmp_path):
    captures = [{"core:sample_start": at, "core:global_index": index} for at, index in [(0, 7), (20, 127)]]
    with rb.open(write_sigmf(tmp_path / "x", COUNTS, captures=captures)) as source:
        source.read(20)
        assert source.take_events() == []
        source.read(1)
        assert source.take_events() == [Event("gap", 20, 100)]


def test_a_calibration_burst_is_one_event_and_stays_marked_in_a_copy(tmp_path):
    captures = [{"core:sample_start": at} for at in (0, 20, 35)]
    captures[1]["spatial:calibration"] = {"caltype": "xcorr"}
    metas = [
        write_sigmf(tmp_path / f"c{k}", COUNTS[:, k], {"core:num_channels": 1}, captures) for k in range(4)
    ]
    with rb.open(metas) as source:
        rb.Pipeline(source, record=True, outputs=[tmp_path / "copy.sigmf"]).run()
    for given in (metas, tmp_path / "copy.sigmf"):
        with rb.open(given) as source:
            np.testing.assert_array_equal(source.read(), CAPTURE)
            assert source.take_events() == [Event("calibration", 20, 15, "xcorr")]
    with rb.open(metas) as source, pytest.warns(rb.RrbeamWarning, match="cannot mark calibration"):
        rb.Pipeline(source, record=True, outputs=[tmp_path / "copy.npy"]).run()


def test_a_burst_that_is_marked_in_an_annotation(tmp_path):
    note = {"core:sample_start": 20, "core:sample_count": 15, "spatial:calibration": {"caltype": "tone"}}
    with rb.open(write_sigmf(tmp_path / "x", COUNTS, annotations=[note])) as source:
        np.testing.assert_array_equal(source.signal_in(source.read()), CAPTURE[np.r_[:20, 35:60]])


def test_cut_off_data(tmp_path):
    with pytest.warns(rb.RrbeamWarning, match="59 whole snapshots"):
        np.testing.assert_array_equal(read(write_sigmf(tmp_path / "x", COUNTS.tobytes()[:-3])), CAPTURE[:59])


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"core:num_channels": 10**9}, "core:num_channels must be"),
        ({"core:trailing_bytes": 10**15}, "core:trailing_bytes must be"),
        ({"core:sample_rate": "fast"}, "core:sample_rate must be"),
        ({"core:datatype": "ci12_le"}, "core:datatype must be"),
        ({"core:dataset": "../x.sigmf-data"}, "no folder"),
        ({"core:dataset": "gone.bin"}, "gone.bin' is missing"),
        ({"core:metadata_only": True, "core:dataset": "gone.bin"}, "metadata only"),
    ],
)
def test_wrong_metadata_names_the_key(fields, message, tmp_path):
    with pytest.raises(rb.FormatError, match=message):
        rb.open(write_sigmf(tmp_path / "x", COUNTS, fields))


def test_settings_from_a_newer_extension_are_left_alone(tmp_path):
    fields = {"core:extensions": [{"name": "rrbeam", "version": "2.0.0"}], "rrbeam:settings": {"a": 1}}
    with (
        pytest.warns(rb.RrbeamWarning, match="newer"),
        rb.open(write_sigmf(tmp_path / "x", COUNTS, fields)) as s,
    ):
        assert s.settings == {}


def member(name, size=0, kind=tarfile.REGTYPE):
    item = tarfile.TarInfo(name)
    item.size, item.type = size, kind
    return item.tobuf(tarfile.GNU_FORMAT)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    ("header", "message"),
    [
        (member("../x.sigmf-meta"), "points outside"),
        (member("/x.sigmf-meta"), "points outside"),
        (member("x.sigmf-data", kind=tarfile.SYMTYPE), "link"),
        (member("x.sigmf-data", kind=tarfile.LNKTYPE), "link"),
        (member("x.sigmf-data", 9 << 30), "over 8 GiB|claims"),
        (member("x", 1 << 40, tarfile.XHDTYPE), "absurd size"),
        (member("x") * 4097, "over 4,096 members"),
    ],
    ids=range(7),
)
def test_hostile_archives_are_refused(header, message, pack, tmp_path):
    (tmp_path / "x.sigmf").write_bytes(pack(header + bytes(1024)))
    with pytest.raises(rb.FormatError, match=message):
        rb.open(tmp_path / "x.sigmf")


def test_hostile_zip_files_are_refused(tmp_path):
    for name, size, message in [("../x.sigmf-meta", 2, "points outside"), ("x", 9 << 30, "over 8 GiB")]:
        with zipfile.ZipFile(tmp_path / "x.sigmf.zip", "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(name, "{}")
            archive.getinfo(name).file_size = size
        with pytest.raises(rb.FormatError, match=message):
            rb.open(tmp_path / "x.sigmf.zip")


def test_a_collection_may_not_point_outside_its_folder(tmp_path):
    (tmp_path / "x.sigmf-collection").write_text('{"collection": {"core:streams": [["../x", ""]]}}')
    with pytest.raises(rb.FormatError, match="points outside"):
        rb.open(tmp_path / "x.sigmf-collection")


def test_an_archive_of_unrelated_recordings_that_is_cut_off(tmp_path):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w") as tar:
        for name in "ab":
            for path in (meta := write_sigmf(tmp_path / name, COUNTS), meta.with_suffix(".sigmf-data")):
                tar.add(path, f"{name}/{path.name}")
    path = tmp_path / "x.sigmf"
    path.write_bytes(packed.getvalue())
    with pytest.raises(rb.FormatError, match=r"\['a', 'b'\].*--variable"):
        rb.open(path)
    path.write_bytes(packed.getvalue()[: packed.getvalue().rindex(COUNTS.tobytes()) + 160])
    with pytest.warns(rb.RrbeamWarning, match="cut off"):
        np.testing.assert_array_equal(read(path, variable="b"), CAPTURE[:10])

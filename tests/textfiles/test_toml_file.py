import tomllib

import pytest

from rrbeam import FormatError, RrbeamWarning
from rrbeam.textfiles.text import MAX_CHARACTERS, read_text
from rrbeam.textfiles.toml_file import check_keys, load_toml

STRICT = """
# a = 1; "
text = "A; b = 1,5 # TRUE \\" [x"
literal = 'C:\\Data'
long = \"\"\"
; Two
Lines = 1,5\"\"\"
"Quoted Key" = 1_000
when = 2024-01-02 03:04:05
hex = 0xFF
limits = [-inf, 1e3, +2, 1979-05-27]
nested = [[0,5], [1, 2.5],
  [3, 4], # comment
]
[a.b]
list = [{x = 1, y = [1,2]}, {x = 2,y = "Z"}]
"""


@pytest.fixture
def load(tmp_path):
    def load_text(text, encoding="utf-8"):
        (tmp_path / "x.toml").write_bytes(text.encode(encoding))
        return load_toml(tmp_path / "x.toml")

    return load_text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_strict_toml_reads_as_the_standard_library_reads_it(encoding, newline, load):
    assert load(STRICT.replace("\n", newline), encoding) == tomllib.loads(STRICT)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Bob's roof array\n\nGain = 0,5;", {"gain": 0.5}),
        ("; note\n[RX]\nSample Rate = .5E3\nON = True", {"rx": {"sample_rate": 500.0, "on": True}}),
        ("uri = ip:pluto.local\nname = “A b”", {"uri": "ip:pluto.local", "name": "A b"}),
        ("a = [0,5; −1,25; 007]", {"a": [0.5, -1.25, 7]}),
        ("a = [\n  0,5;\n  1,5;\n]", {"a": [0.5, 1.5]}),
        ("a = [1+2i, 3-4J]", {"a": ["1+2i", "3-4J"]}),
        ("a = {X = 1,5; Y = FALSE}", {"a": {"x": 1.5, "y": False}}),
    ],
)
def test_slips_with_one_reading(text, expected, load):
    assert load(text) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = 1\nb = 10,000", "line 2: 10,000 has two readings"),
        ("a = [0,5, 1,5]", "line 1: these commas"),
        ("a = [\n  0,5,\n  1,5,\n]", "line 1: these commas"),
        ("seed: 3\na = 1", "line 1: expected key = value"),
        ("seed 3\na = 1", "line 1: expected key = value"),
        ("a = 1\nA = 2", "line 2: this is given twice"),
        ('a = """\n\n"""\nb = "C:\\Users"', "line 4: a backslash"),
        ('a = "open\nb = 1', "line 1: a quote is not closed"),
        ("a = " + "[" * 5000, "nests too deeply"),
    ],
    ids=range(9),
)
def test_the_rest_name_the_line_and_the_cause(text, message, load):
    with pytest.raises(FormatError, match=message):
        load(text)


@pytest.mark.parametrize(
    "line", ["noise db: -20", "noise db -20", "Noise (dB): 3", "squint on", 'my array "a"']
)
def test_a_title_that_looks_like_a_setting_gets_a_warning(line, load):
    with pytest.warns(RrbeamWarning, match="line 2: .* key = value"):
        assert load(f"Roof\n{line}\na = 1") == {"a": 1}


def test_a_code_page_matters_only_in_a_value(load):
    assert load("a = 1 # 30°", "cp1252") == {"a": 1}
    with pytest.raises(FormatError, match=r"line 1: .*UTF-8"):
        load('a = "Müller"', "cp1252")


@pytest.mark.parametrize(
    ("data", "message"), [(b"PK\3\4\0\0abcdef", "as CSV"), (b"a" * (MAX_CHARACTERS + 1), "over")], ids="ab"
)
def test_files_that_are_not_typed_text(data, message, tmp_path):
    (tmp_path / "x").write_bytes(data)
    with pytest.raises(FormatError, match=message):
        read_text(tmp_path / "x")


def test_keys():
    assert check_keys({"Sample-Rate": 1}, ["sample_rate", "gain"], "x") == {"sample_rate": 1}
    for table, message in [
        ({"gian": 1}, "x: unknown key 'gian'; did you mean 'gain'"),
        ({"zzz": 1}, "the choices are gain"),
        ({"gain": 1, "GAIN": 2}, "twice"),
        ({}, "gain is missing"),
        (3, "must be a table"),
    ]:
        with pytest.raises(FormatError, match=message):
            check_keys(table, ["gain"], "x", required=["gain"])

"""Positions and steering vectors."""

import contextlib

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import rrbeam as rb
from rrbeam.textfiles.geometry import parse_array
from rrbeam.textfiles.numbers import parse_number
from rrbeam.textfiles.toml_file import load_toml
from rrbeam.textfiles.vectors import load_vector

CARRIER = 2_997_924_580.0  # One wavelength is 10 cm.
LINE = [[0, 0, 0], [0, 0.5, 0], [0, 1.25, 0]]
VECTOR = [1, 0.5j, -2]


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "x.csv").write_text(text, "utf-8")
        return tmp_path / "x.csv"

    return write


@settings(derandomize=True, deadline=None)
@given(st.complex_numbers(allow_nan=False))
def test_numbers_read_as_python_writes_them(value):
    assert parse_number(repr(value)) == parse_number(repr(value).upper().replace("J", "i")) == value


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1 + j2", 1 + 2j),
        ("1,5-0,5i", 1.5 - 0.5j),
        ("-i", -1j),
        ("1+-2j", 1 - 2j),
        ("2*i", 2j),
        ("1e-2J", 0.01j),
    ]
    + [(text, None) for text in ("", "1 2", "1+2", "1.2.3", "(1,2)", "(1)", "I0", "1,000.5", "2jj")],
)
def test_numbers_as_people_write_them(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize(
    ("spec", "array"),
    [
        ("ula:8", rb.Array.ula(8)),
        ("ULA: 8: 0,25", rb.Array.ula(8, 0.25)),
        ("ula:4:14mm", rb.Array.ula(4, 0.14)),
        ("ula:4:1e-1 m", rb.Array.ula(4, 1)),
        ("uca:5:0.6λ", rb.Array.uca(5, 0.6)),
        ("ura:2x4:0.4", rb.Array.ura(2, 4, 0.4)),
    ],
)
def test_descriptions(spec, array):
    np.testing.assert_allclose(parse_array(spec, carrier=CARRIER).positions, array.positions)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("ula:8:14mm", "--frequency"),
        ("ula:8:1ft", "unknown unit"),
        ("ula:8:half", "no length"),
        ("ula:0", "elements"),
        ("ura:8", "ura:2x4"),
        ("missing.csv", "neither an existing file"),
    ],
)
def test_wrong_descriptions(spec, message):
    with pytest.raises(rb.UsageError, match=message):
        parse_array(spec)


@pytest.mark.parametrize(
    "text",
    [
        "0\n0.5\n1.25",
        "0\n0,5\n1,25\n",
        "y\n0,0\n0,5\n1,25\n",
        "0, 0.5, 1.25\n",
        "0 0\n0 0.5 # middle\n0 1.25\n",
        "Roof array 2\n\nX;Y;Z\n0;0;0\n0;0,5;0\n\n0;1,25;0\n",
        "Roof array\n0 0\n0 0.5\n0 1.25\n",
        '"Y (mm)","Z (mm)"\n"0","0"\n"50,0","0"\n"125,0","0"\n',
        "x,y,note\n[mm],[mm],-\n0,0\n0,50,moved\n0,125\n",
        "cm\n0\n5\n12.5\n",
        "# z_m y_m\n0 0\n0 0.05\n0 0.125\n",
        "x [cm]  y [cm]\n0 0\n0 5\n0 12.5\n",
        "# positions in cm\n0\n5\n12.5\n",
        "element,name,x,y\n1,A1,0,0\n2,A2,0,0.5\n3,A3,0,1.25\n",
        "1 0 0 0\n2 0 0.5 0\n3 0 1.25 0\n",
        "n,y\n1,0.0\n2,0.5\n3,1.25\n",
        "Roof,,\nname,x,y\na,0,0\nb,0,0.5\nc,0,1.25\n",
        "[[0, 0, 0],\n [0, 0.5, 0],\n [0, 1.25, 0]]\n",
    ],
)
def test_ways_to_write_the_same_positions(text, file):
    np.testing.assert_allclose(parse_array(file(text), carrier=CARRIER).positions, LINE)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,0\n0,5\n1,0\n", "line 1: '0,0' may be two numbers or have a decimal comma"),
        ("# positions, in wavelengths\n0,0\n0,5\n", "may be two numbers"),
        ("O.0 0\n0 0.5\n0 1\n", "line 1"),
        ("0 0\n0 0.5\n0\n", "line 3: 1 values"),
        ("0, 14mm\n0, 28mm\n", "'14mm' is not a plain number"),
        ("14 mm\n28 mm\n", "'mm' is not a plain number"),
        ("x,y\n#DIV/0!,0\n0,0.5\n0,1\n", "line 2: '#DIV/0!'"),
        ("x,y\nabout 1,0\n0,0.5\n0,1\n", "line 2: 'about 1'"),
        ("x,y\n0,0\n0,0.5\n0,(1)\n", "line 4"),
        ("x,y\n,0\n1.5,2\n3,4\n", "line 2: '' is not"),
        ("name,x,y,z\nleft,n/a,0.0,0\nb,0,0.5,0\nc,0,1,0\n", "line 2: 'n/a'"),
        ("name,x,y\nleft,ask Ann,0.0\nb,0,0.5\nc,0,1\n", "line 2: 'ask Ann'"),
        ("name,y\nleft,N/A\nb,0.5\nc,1\n", "line 2: 'N/A'"),
        ("name,y\nleft,\nb,0.5\nc,1\n", "line 2: 1 values"),
        ("#N/A\n0.5\n1\n", "line 1: '#N/A'"),
        ("#REF!\n0.5\n1\n", "line 1: '#REF!'"),
        ("y\nunknown\n0.5\n1\n", "line 2: 'unknown'"),
        ("x,y\nn/a,0\nn/a,0.5\n0,1\n", "line 2: 'n/a'"),
        ("name x y\nleft ? 0\nb 0 0.5\nc 0 1\n", "line 2: '\\?'"),
        ("1,0.0\n2,0.5\n3,1.0\n", "may number the elements.* n,y or x,y"),
        ("port,position\n11,0.0\n12,0.5\n14,1.0\n15,2\n", "may number the elements"),
        ("name,y\nleft,tbc\nb,0.5\nc,1\n", "line 2: 'tbc'"),
        ("0 0 0\n1 0 0.5\n2 0 1\n", "n,x,y or x,y,z"),
        ("east,north\n0,0\n0,0.5\n", "head the columns x, y, z"),
        ("0 1 2 3\n0 0 0 0\n", "transposed"),
        ("1j\n2j\n", "complex"),
        ("0\nnan\n", "NaN"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*its first row is read as an element")
def test_positions_that_cannot_be_read(text, message, file):
    with pytest.raises(rb.FormatError, match=message):
        parse_array(file(text))


def test_numbered_positions_in_an_array_get_a_warning(tmp_path):
    np.save(tmp_path / "x.npy", [[1, 0], [2, 0.5], [3, 1]])
    with pytest.warns(rb.RrbeamWarning, match="only numbers the elements"):
        parse_array(tmp_path / "x.npy")


@pytest.mark.parametrize(
    "text",
    [
        "real,imag\n1,0\n0,0.5\n-2,0\n",
        "Im;Re\n0;1\n0,5;0\n0;−2\n",
        "1 0\n0 0.5\n-2 0\n",
        "Steering vector\n1\n0.5I\n-2 + 0i\n",
        "1,0+0,0j\n0,0+0,5j\n-2,0+0,0j\n",
        "[1, 0.5j, -2]",
        "[ 1.+0.j   0.+0.5j -2.+0.j ]",
        "Channel,Magnitude,Phase (deg)\n0,1,0\n1,0.5,90\n2,2,180\n",
        "gain_db,phase_rad\n0,0\n-6.0206,1.570796\n6.0206,3.141593\n",
    ],
)
def test_ways_to_write_the_same_vector(text, file):
    np.testing.assert_allclose(load_vector(file(text)), VECTOR, atol=1e-5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("real,imag\n1,\n2,\n", "2 rows of 1"),
        ("mag,phase\n1,0\n1,2\n", "phase's unit"),
        ("1j,2\n3,4\n", "2 rows of 2 numbers"),
    ],
)
def test_vectors_that_cannot_be_read(text, message, file):
    with pytest.raises(rb.FormatError, match=message):
        load_vector(file(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,y\na,0\nb,0.5\nc,1.25\nTotal,1.75\n", "line 5: .* summary"),
        ("n;x;y\n1;0;0\n2;0;0,5\n3;0;1,25\nMean:;;0,58\n", "line 5: .* summary"),
        ("scale: 0.001\ny\n0\n0.5\n1.25\n", "sets nothing"),
        ("element,y\n2,0.0\n1,0.5\n3,1.25\n", "not in the order"),
    ],
)
def test_lines_that_are_left_aside_get_a_warning(text, message, file):
    with pytest.warns(rb.RrbeamWarning, match=message):
        np.testing.assert_allclose(parse_array(file(text)).positions, LINE)


def test_npy_files(tmp_path):
    np.save(tmp_path / "a.npy", np.array([VECTOR], np.complex64).T)
    np.save(tmp_path / "p.npy", np.asfortranarray(LINE))
    np.testing.assert_array_equal(load_vector(tmp_path / "a.npy"), VECTOR)
    np.testing.assert_array_equal(parse_array(tmp_path / "p.npy").positions, LINE)


PIECES = [
    *"0159.,;-+eij xy\t\"'#=[]{}()\\",
    "\n",
    "\n",
    "1e999",
    "1e308",
    "real",
    "phase deg",
    "(mm)",
    "a = ",
]


@pytest.mark.filterwarnings("ignore::rrbeam.RrbeamWarning", "error::RuntimeWarning")
@settings(max_examples=300, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.lists(st.sampled_from(PIECES), max_size=30).map("".join))
def test_any_text_reads_or_gets_a_clear_error(file, text):
    path = file(text)
    for load in (load_vector, lambda path: parse_array(path).positions):
        with contextlib.suppress(rb.FormatError, rb.UsageError):
            assert np.isfinite(load(path)).all()
    with contextlib.suppress(rb.FormatError):
        assert isinstance(load_toml(path), dict)
    with contextlib.suppress(rb.FormatError), rb.open(path) as source:
        assert len(source.read()) <= len(text)


@pytest.mark.parametrize("cell", ["-", "broken", "see below"])
def test_words_in_place_of_the_first_element_get_a_warning(cell, file):
    with pytest.warns(rb.RrbeamWarning, match=f"'{cell}' is left out"):
        assert len(parse_array(file(f"y\n{cell}\n0.5\n1\n")).positions) == 2


@pytest.mark.parametrize(
    ("header", "cable", "scale"),
    [
        ("x,y,z,cable (m)", 1.2, 1),
        ("x,y,z,cable (m)", "", 1),
        ("x,y,z,cable\n,,,(m)", 1.2, 1),
        ("x,y,z,(m)", "", 10),
        ("Roof, new array (cm)\nx,y,z,cable (m)", 1.2, 0.1),
    ],
)
def test_the_unit_of_another_column_is_its_own(header, cable, scale, file):
    path = file(header + "".join(f"\n0.0,{y},0.0,{cable}" for _, y, _ in LINE))
    np.testing.assert_allclose(parse_array(path, carrier=CARRIER).positions, np.multiply(LINE, scale))


def test_a_first_row_that_may_number_the_columns_gets_a_warning(file):
    with pytest.warns(rb.RrbeamWarning, match="first row is read as an element"):
        assert len(parse_array(file("0,1,2\n0.0,0.0,0\n0.5,0.0,0\n0.0,0.5,0\n")).positions) == 4


@pytest.mark.parametrize("names", ["a0,a1,a2,", "a0,a1,a2,all", "left,mid,right,", "a,b,c,Max", "a,b,c,Σ"])
def test_a_last_row_that_is_named_unlike_the_others_gets_a_warning(names, file):
    rows = [f"{name},{k / 2}\n" for k, name in enumerate(names.split(","))]
    with pytest.warns(rb.RrbeamWarning, match=f"last row, named '{names.split(',')[-1]}'"):
        parse_array(file("name,y\n" + "".join(rows)))


@pytest.mark.parametrize(
    "text",
    [f"{title}\n1.0,0\n0.0,1\n-1.0,0\n" for title in ("format = polar", "conjugate: yes", "polar")]
    + ["Magnitudes in dB\nmagnitude,phase (deg)\n0,0\n-1,60\n"]
    + ["r,theta\n1,0\n0.9,1.07\n1.1,2.15\n", "1,0\n0.9,61.6\n1.1,123.1\n", "0\n61.6\n123.1\n-175.3\n"],
)
def test_a_vector_that_may_be_meant_otherwise_gets_a_warning(text, file):
    with pytest.warns(rb.RrbeamWarning, match="only the header says how"):
        load_vector(file(text))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("azimuth", [0, 1, 5, 9, 20])
def test_real_and_imaginary_parts_near_broadside_get_none(azimuth, file):
    vector = rb.Array.ula(4).steering(azimuth) * [1, 0.9, 1.1, 0.8]
    text = "Roof array\n" + "".join(f"{z.real:.9f},{z.imag:.9f}\n" for z in vector)
    np.testing.assert_allclose(load_vector(file(text)), vector, atol=1e-8)

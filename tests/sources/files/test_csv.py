import numpy as np
import pytest

import rrbeam as rb

EXPECTED = [[0.5 - 1j, 2 + 0.25j], [-1.5 + 0j, 3 - 4j], [1 + 1j, -2 + 0.5j]]
ROWS = "0.5,-1,2,0.25\n-1.5,0,3,-4\n1,1,-2,0.5\n"
COMPLEX = "0.5-1j,2+0.25j\n-1.5,3-4j\n1+1j,-2+0.5j\n"


@pytest.fixture
def opened(tmp_path):
    def open_text(text, encoding="utf-8", name="x.csv", **options):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return rb.open(tmp_path / name, **options)

    return open_text


@pytest.mark.filterwarnings("error::rrbeam.RrbeamWarning")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize(
    "text",
    [
        ROWS,
        ROWS.replace("\n", "\r\n\r\n"),
        ROWS.replace(",", ";").replace(".", ","),
        ROWS.replace(",", "\t").replace(".", ","),
        ROWS.replace(",", "  ").replace(".", ","),
        "Roof test 3,,,\n,,,\nI0,Q0,I1,Q1\n" + ROWS,
        "0,1,2,3\n" + ROWS,
        "re1,re0,IM1,IM0\n2,0.5,0.25,-1\n3,-1.5,-4,0\n-2,1,0.5,1\n",
        ",0,1\n0,(0.5-1j),(2+0.25j)\n1,(-1.5+0j),(3-4j)\n2,(1+1j),(-2+0.5j)\n",
        "".join(f"{n},{row}\n" for n, row in enumerate(ROWS.split())),
        COMPLEX,
        COMPLEX.replace("j", "I").replace(",", ";").replace(".", ","),
        "0.5 - 1i   2 + 0.25i\n-1.5 + 0i   3 - 4i\n1 + 1i  -2 + 0.5i\n",
    ],
    ids=range(13),
)
def test_ways_to_write_the_same_samples(text, encoding, opened):
    with opened(text, encoding, iq="pairs") as source:
        np.testing.assert_array_equal(source.read(), EXPECTED)


def test_text_is_recognised_under_any_name(opened):
    with opened(ROWS, name="x.dat", iq="pairs") as source:
        np.testing.assert_array_equal(source.read(), EXPECTED)


@pytest.mark.parametrize(
    "titles",
    [
        "# fs=2.5e6, fc=2.4e9",
        "% fs = 2.5 MHz fc = 2.4 GHz",
        "# Sample rate 2500000\n# carrier_ghz: 2.4",
        "# roof test; Sample rate: 2.5 MS/s; Center frequency: 2400 MHz",
    ],
)
def test_ways_to_state_the_rate_and_carrier(titles, opened):
    with opened(f"{titles}\n{COMPLEX}") as source:
        assert (source.sample_rate, source.frequency) == (2.5e6, 2.4e9)


@pytest.mark.parametrize(
    "titles", ["# fs = 2,500", "# fs = 1e6\n# sample rate = 2e6", "# fs = 2 megs", "# rate: 2e6"]
)
def test_a_rate_that_cannot_be_read_is_not_dropped_in_silence(titles, opened):
    with pytest.warns(rb.RrbeamWarning, match="--sample-rate"), opened(f"{titles}\n{COMPLEX}") as source:
        assert source.sample_rate is None


def test_rate_and_carrier_from_titles_or_the_time_column(opened):
    with opened("# fs = 2.5 MHz\n# Center frequency (GHz): 2,4\n" + COMPLEX) as source:
        assert (source.sample_rate, source.frequency) == (2.5e6, 2.4e9)
    with opened("Time (us),I,Q\n0,1,2\n0.5,3,4\n1.0,5,6\n") as source:
        assert (source.sample_rate, source.channels) == (2e6, 1)


def test_columns_that_may_be_real_signals_get_a_warning(opened):
    text = "CH1(V),CH2(V),CH3(V),CH4(V)\n" + ROWS
    with pytest.warns(rb.RrbeamWarning, match="--iq pairs") as seen, opened(text) as source:
        np.testing.assert_array_equal(source.read(), EXPECTED)
    assert "real signals" in str(seen[0].message)


@pytest.mark.filterwarnings("error::rrbeam.RrbeamWarning")
def test_a_rate_after_the_samples_or_from_microseconds(opened):
    timed = "".join(f"{n / 2},{row}\n" for n, row in enumerate(ROWS.split()))
    for text in (ROWS + "# fs = 2 MHz\n", "Time (µs),I0,Q0,I1,Q1\n" + timed):
        with opened(text, iq="pairs") as source:
            np.testing.assert_array_equal(source.read(), EXPECTED)
            assert source.sample_rate == 2e6


def test_a_cut_off_last_line(opened):
    with (
        pytest.warns(rb.RrbeamWarning, match="cut off in line 4"),
        opened(ROWS + "1,2,", iq="pairs") as source,
    ):
        np.testing.assert_array_equal(source.read(), EXPECTED)


@pytest.mark.filterwarnings("error::rrbeam.RrbeamWarning")
@pytest.mark.parametrize("form", ["{:.6f}", "{:.18e}", "{!r}"])
@pytest.mark.parametrize("shape", [(40, 4), (4, 40)])
def test_text_that_is_cut_off_in_its_last_number(form, shape, opened):
    values = np.random.default_rng(0).normal(size=shape)
    text = "\n".join(",".join(map(form.format, row)) for row in values.tolist())
    opened(text, iq="pairs").close()
    cut = np.loadtxt(text[:-5].split(), delimiter=",")
    with pytest.warns(rb.RrbeamWarning, match="may be cut off"), opened(text[:-5], iq="pairs") as source:
        np.testing.assert_array_equal(source.read().view(float), cut if shape[0] == 40 else cut.T)


def test_text_that_is_cut_off_in_its_first_row(opened):
    with pytest.warns(rb.RrbeamWarning, match="may be cut off in line 1"):
        opened(ROWS[:12], iq="pairs").close()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2,3\n4,2,6\n0,1,1\n", "real-valued"),
        (ROWS + "1,2,3\n" + ROWS, "line 4: 3 values where other rows have 4"),
        ("1,2,x,4\n" + ROWS, "line 1: 'x' is not a plain number"),
        ("x,2,3,4\n" + ROWS, "line 1: 'x' is not a plain number"),
        (ROWS * 100 + "1,,3,4\n", "line 301: '' is not"),
        ("1,234;-2,047\n12;1,500\n", "line 1: in 1,234 the mark may be decimal or group thousands"),
        ("I0,Q0,I1,other\n" + ROWS, "2 I columns but 1 Q"),
        ("mag,phase\n1,2\n3,4\n", "magnitudes and phases"),
        ("", "no rows of numbers"),
    ],
    ids=range(9),
)
def test_tables_that_cannot_be_read(text, message, opened):
    with pytest.raises(rb.FormatError, match=message):
        opened(text)

import pytest

import rrbeam as rb
from rrbeam.textfiles.quantities import parse_quantity


@pytest.mark.parametrize(
    ("kind", "value", "spellings"),
    [
        ("frequency", 2.4e9, ["2.4G", "2.4GHz", "2.4 GHz", "2.4ghz", "2400M", "2.4e9", "2,400,000,000"]),
        ("frequency", 2e6, ["2M", "2MS/s", "2msps", "2mhz", "2000k", "2000KHz", "2_000_000"]),
        ("frequency", 8_200_000.0, ["8.2M"]),  # 8.2 * 1e6 is not.
        ("angle", -15.0, ["-15", "-15deg", "−15°", " -15 degrees", "-1.5e1"]),
        ("time", 0.02, ["20ms", ".02", "0.02s", "20000us"]),
        ("level", 30.0, ["30", "+30dB"]),
        ("count", 10_000, ["1e4", "10k", "10,000", "0.01M", "10000.0"]),
        ("count", 2**60 + 1, [str(2**60 + 1)]),
    ],
)
def test_numbers_as_people_type_them(kind, value, spellings):
    for text in spellings:
        parsed = parse_quantity(text, kind, "--flag")
        assert (parsed, type(parsed)) == (value, type(value))


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        *(
            ("frequency", text)
            for text in ("2m", "500mHz", "2,400M", "2,4G", "G", "", "2.4GG", "1e999", "5s")
        ),
        *(("angle", text) for text in ("15,20", "15k", "1rad", "nan", "inf")),
        *(("count", text) for text in ("1.5", "1,5", "1,500k", "2Hz")),
        ("time", "5m"),
    ],
)
def test_what_could_be_misread_is_refused(kind, text):
    with pytest.raises(rb.UsageError, match=r"--flag takes one .*such as"):
        parse_quantity(text, kind, "--flag")

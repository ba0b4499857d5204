"""A number on the command line, with or without its unit: 2.4GHz, 200k, 15deg, 20ms, 1e4."""

import math
import re
from decimal import Decimal

from ..errors import UsageError
from .text import LOOKALIKES, quote

_PREFIXES = {"": "1", "k": "1e3", "K": "1e3", "M": "1e6", "G": "1e9", "g": "1e9"}
_RATES = ("", "Hz", "hz", "HZ", "S/s", "SPS", "Sps", "sps")
_SECONDS = {"": "1", "s": "1", "sec": "1", "ms": "1e-3", "us": "1e-6", "µs": "1e-6", "min": "60", "h": "3600"}

#: For each kind of quantity, its endings with their factors, and examples. A bare m could be milli or mega.
KINDS = {
    "frequency": (
        {prefix + unit: factor for prefix, factor in _PREFIXES.items() for unit in _RATES}
        | {"mhz": "1e6", "msps": "1e6"},
        "2.4G, 2.4GHz, 2M, 200k or 1e4",
    ),
    "angle": (dict.fromkeys(("", "°", "deg", "degree", "degrees"), "1"), "15, -7.5 or 15deg"),
    "time": (_SECONDS, "5, 0.5s, 20ms or 2min"),
    "level": (dict.fromkeys(("", "dB", "db"), "1"), "30 or 30dB"),
    "count": (_PREFIXES, "4, 200k or 1e4"),
    "number": (_PREFIXES, "0.5 or 1e-4"),
}

# A comma only groups thousands, since 15,20 may mean two values as well as a decimal.
_QUANTITY = re.compile(r"([+-]?(?:\d{1,3}(?:,\d{3})+|\d[\d_]*\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?) ?(.*)")


def parse_quantity(text: str, kind: str, name: str) -> float:
    """The value in Hz, degrees, seconds or dB. A count is an int. `name` is what an error calls it."""
    endings, examples = KINDS[kind]
    match = _QUANTITY.fullmatch(text.translate(LOOKALIKES).strip())
    # 2,400 could be 2.4 too, unless it has to be whole.
    if match and match[2] in endings and (match[1].count(",") != 1 or (kind == "count" and not match[2])):
        value = Decimal(match[1].replace(",", "")) * Decimal(endings[match[2]])
        if math.isfinite(value) and (kind != "count" or value == int(value)):
            return int(value) if kind == "count" else float(value)
    raise UsageError(
        f"{name} takes one {'whole ' * (kind == 'count')}number, such as {examples}, not {quote(text)}"
    )

"""The sample rate and the carrier, among a file's variables, attributes or title lines."""

import re
from collections.abc import Mapping

from ...errors import warn
from ...textfiles.numbers import may_be_thousands, parse_number
from ...textfiles.text import quote

_UNIT = r"(?:([kmg]?)(?:hz|sps|s/s))?"
_HERTZ = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_NAMES = {
    "sample-rate": r"fs|(?:rx)?samp(?:le|ling)?(?:rate|freq(?:uency)?)|rxrate|samplespersecond",
    "frequency": r"fc|(?:cent(?:er|re)|carrier|rf|lo|rx)+freq(?:uency)?|frequency|carrier|rxlo",
}


def is_tuning(key: str) -> bool:
    return any(re.fullmatch(f"(?:{pattern}){_UNIT}", _plain(key)) for pattern in _NAMES.values())


def stated_tuning(name: str, settings: Mapping[str, str]) -> tuple[float | None, float | None]:
    """The rate and the carrier in Hz. A unit may end the key, as in fs_mhz, or the value."""
    found: list[float | None] = []
    for flag, pattern in _NAMES.items():
        stated = {}
        for key, text in settings.items():
            if match := re.fullmatch(f"(?:{pattern}){_UNIT}", _plain(key)):
                stated[f"{key} = {text}"] = _hertz(text, match[1])
        values = set(stated.values()) - {0.0}
        if len(values) > 1 or None in values:
            warn(f"{name}: cannot tell one value in Hz from {quote([*stated], 200)}; give --{flag}")
        found.append(values.pop() if len(values) == 1 else None)
    return found[0], found[1]


def _plain(key: str) -> str:
    return re.sub(r"[^a-z\d/]", "", re.split(r"[.:]", key)[-1].lower())


def _hertz(text: str, prefix: str | None) -> float | None:
    """0 stands for baseband."""
    match = re.fullmatch(rf"([-+\d.,e]*\d) ?{_UNIT}", text.strip().lower())
    if not match or ("," in match[1] and may_be_thousands(match[1])):
        return None
    number = parse_number(match[1])
    hertz = number * _HERTZ[prefix or match[2] or ""] if isinstance(number, float) else -1.0
    return hertz if 0 <= hertz <= 1e12 else None

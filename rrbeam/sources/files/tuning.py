"""The sample rate and the carrier, among a file's variables, attributes or title lines."""

import re
from collections.abc import Mapping
from typing import Any

from ...errors import warn
from ...textfiles.numbers import may_be_thousands, parse_number
from ...textfiles.text import quote

_UNIT = r"(?:([kmg]?)(?:hz|hertz|sps|(?:s|sa|samples?|1)(?:/| per )s(?:ec(?:ond)?)?))?"
_HERTZ = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_NAMES = {
    "sample-rate": r"fs(?:amp(?:le)?)?|srate|(?:rx)?samp(?:le|ling)?(?:rate|freq(?:uency)?)|(?:rx|iq)rate"
    r"|samplespersecond",
    "frequency": r"fc(?:ent(?:er|re))?|(?:cent(?:er|re)|carrier|tun(?:ed?|er|ing)|rf|lo|rx)+freq(?:uency)?"
    r"|frequency|f?carrier|rxlo",
}
#: These may mean something else, so they are pointed out and not used.
_VAGUE = {"sample-rate": "(?:adc)?rate|sr", "frequency": "freq|f0|lo|cf"}
_SETTING = re.compile(
    r"\W*([^,;:=\t|]+?)[\s\"]*(?:[:=]|[,;\t|](?![\s\"]*[A-Za-z])| (?=\d))[\s\"]*(.*?)[\s\",;|]*"
)
_BETWEEN_SETTINGS = re.compile(r"\n|(?:[,;]|(?<=\d|z) ) *(?=[A-Za-z_ ]+[=:])(?!\w*[Hh]z )")


def tuning_in_titles(name: str, titles: list[str]) -> dict[str, Any]:
    parts = _BETWEEN_SETTINGS.split("\n".join(title[:200] for title in titles))
    settings = (_SETTING.fullmatch(part) for part in parts if re.search(r"\d", part))
    return stated_tuning(name, {match[1]: match[2] for match in settings if match})


def is_tuning(key: str) -> bool:
    return bool(_match("|".join([*_NAMES.values(), *_VAGUE.values()]), key))


def stated_tuning(name: str, settings: Mapping[str, str]) -> dict[str, Any]:
    """`sample_rate` and `frequency` in Hz. A unit may end the key, as in fs_mhz, or the value."""
    found = {}
    for flag, names in _NAMES.items():
        stated = {key: _hertz(settings[key], match[1]) for key in settings if (match := _match(names, key))}
        stated = stated or {key: None for key in settings if _match(_VAGUE[flag], key)}
        values = set(stated.values()) - {0.0}
        if len(values) > 1 or None in values:
            lines = quote([f"{key} = {settings[key]}" for key in stated], 200)
            warn(f"{name}: cannot tell the {flag.replace('-', ' ')} in Hz from {lines}; give --{flag}")
        found[flag.replace("-", "_")] = values.pop() if len(values) == 1 else None
    return found


def _match(names: str, key: str) -> re.Match[str] | None:
    last = re.split(r"[.:]", key.removesuffix(".value"))[-1]  # Octave's HDF5 has fs as fs/value.
    return re.fullmatch(f"(?:{names}){_UNIT}", re.sub(r"[^a-z\d/]", "", last.lower()))


def _hertz(text: str, prefix: str | None) -> float | None:
    """0 stands for baseband."""
    match = re.fullmatch(rf"([-+\d.,e]*\d) ?{_UNIT}", text.strip().lower())
    if not match or ("," in match[1] and may_be_thousands(match[1])):
        return None
    number = parse_number(match[1])
    hertz = number * _HERTZ[prefix or match[2] or ""] if isinstance(number, float) else -1.0
    return hertz if 0 <= hertz <= 1e12 else None

"""TOML as people type it. Slips with one reading are mended, and the rest get a line and a cause."""

import difflib
import os
import re
import tomllib
from collections.abc import Collection, Iterator
from typing import Any

from ..errors import FormatError, warn
from .numbers import may_be_thousands, parse_number
from .text import LOOKALIKES, UNDECODED, PathLike, quote, read_text

# Every closing quote is optional, so that an unclosed string is passed over once only.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:\\.|[^\\"]|"(?!""))*"{0,5}'
    r"|'''(?:[^']|'(?!''))*'{0,5}"
    r'|"(?:\\[^\n]|[^\\"\n])*"?'
    r"|'[^'\n]*'?"
    r"|[“”„‘’](?P<curly>[^“”„‘’\"\n]*)[“”‘’]"
    r"|(?P<comment>#[^\n]*|^[ \t]*(?:;|//)[^\n]*)",
    re.DOTALL | re.MULTILINE,
)
#: Holds a string's place while the text around it is mended.
_SLOT = "\0"
_SETTING_WITHOUT_EQUALS = re.compile(r"[\w.-]+(\s*:.*|\s+([-+.\d]\S*|\0|true|false))", re.IGNORECASE)
#: A title with a colon, a number, a string or a switch in it may have been meant as a setting.
_LIKE_A_SETTING = re.compile(r"[:\d]|\s(\0|true|false|yes|no|on|off|inf)$", re.IGNORECASE)
_INLINE_KEY = re.compile(r"(?<![\w.-])[\w.-]+(?= *=)")
_BOOLEAN = re.compile(r"\b(true|false)\b", re.IGNORECASE)
_INLINE_DECIMAL = re.compile(r"(?<==) *[-+]?\d+,\d+(?= *[,}])")
_INNER_LIST = re.compile(r"\[([^\[\]{}\0]*)\]")
_COMMAS_BOTH_WAYS = re.compile(r"(?s)(?=.*\d,\d)\s*[-+]?\d+(,\d+)?(,\s+[-+]?\d+(,\d+)?)+,?\s*")


def load_toml(path: PathLike, keys: Collection[str] = ()) -> dict[str, Any]:
    """The file's tables, with unquoted keys in lower case. A title that starts as one of `keys` may warn.

    Beyond TOML it takes title lines, unquoted words, curly quotes, True and FALSE, decimal commas,
    and semicolons after a value or between a list's items. 1+2i arrives as text, for `parse_number`.
    """
    name = os.fspath(path)
    text = read_text(path)
    try:
        return tomllib.loads(_mend(text, name, keys))
    except _LineError as error:
        line, cause = error.args
    except tomllib.TOMLDecodeError as error:
        cause, _, place = str(error).partition(" (at ")
        number = re.match(r"line (\d+)", place)
        line = int(number[1]) if number else len(text.rstrip().split("\n"))
        cause = _explain(cause)
    except (RecursionError, ValueError):
        raise FormatError(f"{name} nests too deeply or has too long a number: check the file") from None
    shown = text.split("\n")[line - 1 : line] or [""]
    raise FormatError(f"{name}, line {line}: {cause}: {quote(shown[0].strip())}")


def check_keys(
    table: object, allowed: Collection[str], where: str, *, required: Collection[str] = ()
) -> dict[str, Any]:
    """`table` with its keys spelt as in `allowed`, whatever their case, and with - or _.

    `where` starts each message, as in "bench.toml, [board]". A misspelt key suggests the right one.
    """
    if not isinstance(table, dict):
        raise FormatError(f"{where} must be a table of key = value lines, not {quote(table)}")
    known = {_fold(key): key for key in allowed}
    checked = {}
    for key, value in table.items():
        if (right := known.get(_fold(key))) is None:
            raise FormatError(f"{where}: unknown key {quote(key)}; {suggest(key, allowed)}")
        if right in checked:
            raise FormatError(f"{where}: {right} is given twice; keep one")
        checked[right] = value
    if missing := [key for key in required if key not in checked]:
        raise FormatError(f"{where}: {missing[0]} is missing; add it")
    return checked


def check_version(table: dict[str, Any], newest: int, where: str) -> None:
    """Refuse a `version` above `newest`. Call it before `check_keys`: a newer file has newer keys."""
    version = table.get("version", 1)
    if isinstance(version, bool) or not isinstance(version, int) or version < 1:
        raise FormatError(f"{where}: version must be a whole number from 1, not {quote(version)}")
    if version > newest:
        raise FormatError(f"{where} is version {version}, and this rrbeam reads up to {newest}: upgrade it")


def suggest(word: str, choices: Collection[str]) -> str:
    """The end of a message about a wrong word: the nearest choice, or all of them."""
    close = difflib.get_close_matches(_fold(word)[:100], list(choices), n=1)
    return f"did you mean {close[0]!r}?" if close else f"the choices are {', '.join(choices)}"


class _LineError(Exception):
    """A line's number, and what is wrong there."""


def _fold(key: str) -> str:
    return re.sub(r"[-\s]+", "_", key.strip().lower())


def _explain(cause: str) -> str:
    if "'\\'" in cause or "hex value" in cause:
        return "a backslash inside double quotes starts an escape; use single quotes or /"
    if cause.startswith("Expected '=' after"):
        return "expected key = value, a [table] or a # comment"
    if cause.startswith(("Cannot declare", "Cannot overwrite")):
        return "this is given twice; keep one, or write [[name]] above each item of a list"
    if cause.startswith(("Illegal character '\\n'", "Unterminated")):
        return "a quote is not closed"
    return cause[:1].lower() + cause[1:]


def _mend(text: str, name: str, keys: Collection[str]) -> str:
    """Strict TOML with the same line numbers."""
    strings = []

    def lift(match: re.Match[str]) -> str:
        if match["comment"] is not None:
            return ""
        strings.append(match[0] if match["curly"] is None else f'"{match["curly"]}"')
        return _SLOT

    if _SLOT in text:
        raise _LineError(text.count("\n", 0, text.index(_SLOT)) + 1, "this is not text")
    masked = _STRING_OR_COMMENT.sub(lift, text).translate(LOOKALIKES)
    waiting = iter(strings)
    lines = []
    number = 1
    for line, is_title in _statements(masked):
        own = [next(waiting) for _ in range(line.count(_SLOT))]
        if is_title and (_LIKE_A_SETTING.search(line) or _names_a_key(line, keys)):
            warn(
                f"{name}, line {number}: {quote(line.replace(_SLOT, '...'))} is taken for a title, and sets "
                "nothing. Write a setting as key = value, and start a title with #"
            )
        try:
            first, *rest = ("" if is_title else _mend_statement(line)).split(_SLOT)
        except FormatError as error:
            raise _LineError(number, str(error)) from None
        lines.append(first + "".join(string + after for string, after in zip(own, rest, strict=False)))
        if UNDECODED in lines[-1]:
            raise _LineError(number, "the text is in a legacy code page; save the file as UTF-8")
        number += 1 + lines[-1].count("\n")
    return "\n".join(lines)


def _names_a_key(title: str, keys: Collection[str]) -> bool:
    """Whether it is nearly a key, with at most one word before or after."""
    words = re.findall(r"[^\W_]+", title[:100].lower())
    parts = ("_".join(some) for some in (words, words[:-1], words[1:]))
    return any(difflib.get_close_matches(part, keys, cutoff=0.85) for part in parts)


def _statements(masked: str) -> Iterator[tuple[str, bool]]:
    """Each line, or all the lines of a list, and whether it is a title above the first setting."""
    held: list[str] = []
    depth, started = 0, False
    for line in map(str.strip, masked.split("\n")):
        started = started or "=" in line or line[:1] == "[" or bool(_SETTING_WITHOUT_EQUALS.fullmatch(line))
        held.append(line)
        if depth or "=" in line:
            depth = max(depth + line.count("[") - line.count("]"), 0)
        if not depth:
            yield "\n".join(held), not started
            held = []
    if held:
        yield "\n".join(held), False


def _mend_statement(line: str) -> str:
    line = line.rstrip(";, \t")
    key, equals, value = line.partition("=")
    if not equals:
        return line.lower()
    compound = any(mark in value for mark in f"[{{{_SLOT}")
    key = re.sub(r"(?<=\w) +(?=\w)", "_", key.lower())
    return f"{key}= {_mend_compound(value) if compound else _mend_scalar(value)}"


def _mend_compound(text: str) -> str:
    text = _INNER_LIST.sub(_mend_list, text).replace(";", ",")
    text = _INLINE_DECIMAL.sub(lambda match: _mend_scalar(match[0]), text)
    return _BOOLEAN.sub(lambda match: match[0].lower(), _INLINE_KEY.sub(lambda match: match[0].lower(), text))


def _mend_list(match: re.Match[str]) -> str:
    if _COMMAS_BOTH_WAYS.fullmatch(match[1][:1000]):
        raise FormatError("these commas may separate items or be decimal marks; write [0.5, 1.5] or [0, 5]")
    items = match[1].split(";" if ";" in match[1] else ",")
    return "[" + ",".join("\n" * item.count("\n") + _mend_scalar(item) for item in items) + "]"


def _mend_scalar(text: str) -> str:
    text = text.strip()
    if text.lower() in ("", "true", "false"):
        return text.lower()
    if "," in text and may_be_thousands(text):
        whole, part = text.split(",")
        raise FormatError(f"{text} has two readings; write {whole}{part} or {whole}.{part}")
    if re.fullmatch(r"[-+]?\d{1,30}", text, re.ASCII):
        return str(int(text))
    if isinstance(value := parse_number(text), float):
        return repr(value)
    try:
        tomllib.loads(f"value = {text}")
    except tomllib.TOMLDecodeError:
        return f"'{text}'"
    return text

"""Puts the library's messages into the command line's terms: flags for arguments, and names for classes."""

import re
from collections.abc import Collection

from ..beamformers import ALGORITHMS

#: The arguments whose flag has another name.
_FLAGS = {"nulls": "null", "outputs": "output", "dtype": "precision", "azimuth": "look"}
_CLASSES = {kind.__name__: name for name, kind in ALGORITHMS.items()}

#: What a message adds for Python users after a flag, as in: --force (force=True).
_ASIDE = r" \(\w+=[^()]*\)"
#: Where a word stands for an argument: name=, first in the message, an_identifier, or after these words.
_ARGUMENT = (
    r"(?<![-\w])(?P<key>\w+)=(?:'(?P<text>[^']*)'|(?P<number>(?=\d)))?"
    r"|(?:^|(?<=no option )|(?<=takes no )|(?<=each of )|(?=pick\b|[a-z]+_))"
    r"(?<![-\w])(?P<word>\w+)(?: \(--[-\w]+\))?"
)


def in_flags(message: str, typed: Collection[str], flags: Collection[str]) -> str:
    """`flags` are those that the message may mean. What the user `typed`, or is quoted, stays as it is."""

    def reword(match: re.Match[str]) -> str:
        if kind := match["kind"]:
            listed = message[: match.start()].endswith((", ", "or "))
            return ("" if listed else "--algorithm ") + _CLASSES[kind]
        if name := match["key"] or match["word"]:
            flag = "--" + _FLAGS.get(name, name).replace("_", "-")
            value = match["text"] or match["number"]
            return match[0] if flag not in flags else flag if value is None else f"{flag} {value}"
        return "" if match["aside"] else match[0]

    values = {word.partition("=")[2] if word.startswith("--") else word for word in typed}
    own = [
        re.escape(value) for value in sorted(values, key=len, reverse=True) if re.search(r"[^-\d.]", value)
    ]
    kept = "|".join([*(rf"(?<!\w){value}(?![\w=])" for value in own), r"(?<![\w=])'[^']*'"])
    return re.sub(
        rf"{kept}|(?P<aside>{_ASIDE})|\b(?P<kind>{'|'.join(_CLASSES)})\b|{_ARGUMENT}", reword, message
    )

"""SigMF's JSON, with each field checked as it is taken.

The sigmf library is not used for reading: it maps whole files, narrows doubles, and takes longer to
import than most recordings take to process.
"""

import contextlib
import glob
import json
import os
from typing import Any

import numpy as np

from ... import _checks as check
from ..._checks import Real
from ...errors import FormatError, UsageError, warn
from ...textfiles.text import decode, quote
from .window import Window

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
MAX_BYTES = 64 << 20
#: How many SigMF files in a folder are asked whether they describe a file. Those named like it go first.
MAX_NEIGHBOURS = 64


def described_by(name: str) -> str | None:
    """The SigMF file in the same folder whose core:dataset is `name`."""
    folder, base = os.path.split(name)
    metas = glob.glob(f"*{META}", root_dir=folder or ".")
    metas.sort(key=lambda meta: (not base.startswith(meta.removesuffix(META)), meta))
    named = {}
    for meta in (os.path.join(folder, each) for each in metas[:MAX_NEIGHBOURS]):
        with contextlib.suppress(FormatError, OSError):
            if b"core:dataset" in (text := load(meta)).bytes(0, MAX_BYTES).replace(b"\0", b""):
                named[meta] = Fields.parse(text).child("global").values.get("core:dataset")
        if named.get(meta) == base:
            return meta
    if (own := lone_metadata(name)) and not named.get(own):
        warn(f'{own} is left aside. If it describes {base}, add "core:dataset": "{base}" to it')
    return None


def lone_metadata(name: str) -> str | None:
    """The SigMF file that is named like `name`, if it has no samples under its own name."""
    own = os.path.splitext(name)[0]
    return own + META if os.path.exists(own + META) and not os.path.exists(own + DATA) else None


def load(name: str) -> Window:
    """Metadata is read at once, which leaves a large collection one open file a channel."""
    with contextlib.ExitStack() as briefly:
        return Window.open(name, briefly).loaded(MAX_BYTES + 1)


class Fields:
    """One JSON object. A wrong value gives an error that names the file and the key."""

    def __init__(self, name: str, values: object, what: str) -> None:
        if not isinstance(values, dict):
            raise FormatError(f"{name}: {what} must be a JSON object, not {quote(values)}")
        self.name = name
        self.values: dict[str, Any] = values

    @staticmethod
    def parse(window: Window) -> "Fields":
        if window.size > MAX_BYTES:
            raise FormatError(f"{window.name} is over {MAX_BYTES >> 20} MiB, the limit for SigMF metadata")
        try:
            values = json.loads(decode(window.bytes(0, window.size)))
        except (ValueError, RecursionError) as error:
            raise FormatError(f"{window.name} is not valid JSON ({error}): correct it") from None
        return Fields(window.name, values, "the metadata")

    def child(self, key: str) -> "Fields":
        return Fields(self.name, self.values.get(key), key)

    def items(self, key: str) -> list[Any]:
        values = self.values.get(key)
        if not isinstance(values, list | None):
            raise self.wrong(key, "a list")
        return values or []

    def children(self, key: str) -> list["Fields"]:
        return [Fields(self.name, item, f"each item of {key}") for item in self.items(key)]

    def count(self, key: str, default: int = 0, low: int = 0, high: int = 2**63 - 1) -> int:
        value = self.values.get(key, default)
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        if isinstance(value, bool) or not isinstance(value, int) or not low <= value <= high:
            raise self.wrong(key, f"a whole number from {low} to {high:,}")
        return value

    def number(self, key: str) -> float | None:
        value = self.values.get(key)
        try:
            return None if value is None else check.number(key, value, -1e12, 1e12)
        except UsageError:
            raise self.wrong(key, "a number of at most 1e12") from None

    def points(self, key: str) -> Real | None:
        """(K, 3) from {"point": [x, y, z]} objects or bare triples. None if any is unknown."""
        points = [item.get("point") if isinstance(item, dict) else item for item in self.items(key)]
        if not points or None in points:
            return None
        try:
            positions = check.finite_array(key, points, float)
        except UsageError:
            positions = np.empty(0)
        if positions.shape != (len(points), 3) or abs(positions).max() > 1e12:
            raise self.wrong(key, 'a list of {"point": [x, y, z]}')
        return positions

    def wrong(self, key: str, expected: str) -> FormatError:
        return FormatError(f"{self.name}: {key} must be {expected}, not {quote(self.values.get(key))}")

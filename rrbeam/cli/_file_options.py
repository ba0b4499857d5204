"""The options that say how to read a recording."""

from dataclasses import dataclass
from typing import Any

from ._groups import given


@dataclass
class FileOptions:
    def keywords(self) -> dict[str, Any]:
        return given(self)

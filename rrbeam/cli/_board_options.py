"""The options that say how to set up a board."""

from dataclasses import dataclass
from typing import Any

from ._groups import given


@dataclass
class BoardOptions:
    def keywords(self) -> dict[str, Any]:
        return given(self)

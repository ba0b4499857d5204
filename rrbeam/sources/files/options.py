"""What the user may say about how a file is to be read."""

import dataclasses
import difflib
from typing import Any

from ... import _checks as check
from ...errors import UsageError

LAYOUTS = ("time-first", "channels-first")
ORDERS = ("pairs", "halves")


@dataclasses.dataclass(frozen=True)
class Options:
    datatype: Any = None
    channels: int | None = None
    layout: str | None = None
    variable: Any = None
    iq: str | None = None

    @staticmethod
    def of(keywords: dict[str, Any]) -> "Options":
        given, known = {key: value for key, value in keywords.items() if value is not None}, vars(Options())
        for key in (key for key in given if key not in known):
            choices = [*known, "sample_rate", "frequency", "array", "pick", "swap_iq", "remove_dc"]
            close = difflib.get_close_matches(key, choices, n=1)
            fix = f"did you mean {close[0]!r}?" if close else "leave it out"
            raise UsageError(f"a file takes no option {key} (--{key.replace('_', '-')}); {fix}")
        if "channels" in given:
            given["channels"] = check.integer("channels", given["channels"], 1, check.MAX_ELEMENTS)
        if "layout" in given:
            given["layout"] = check.choice("layout", str(given["layout"]).replace("_", "-"), LAYOUTS)
        if "iq" in given:
            given["iq"] = check.choice("iq", given["iq"], ORDERS)
        return Options(**given)

    def allow(self, name: str, called: str, *keys: str) -> None:
        for key in (key for key, value in vars(self).items() if value is not None and key not in keys):
            raise UsageError(f"{name} is {called}, to which --{key} ({key}=) does not apply: leave it out")

    def for_each(self, parts: int) -> "Options":
        """`channels` is that of each file or variable, unless it counts them."""
        return dataclasses.replace(self, channels=None) if self.channels == parts > 1 else self

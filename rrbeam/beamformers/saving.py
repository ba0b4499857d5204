"""Writes a state file: a zip of `state.json` and one .npy for each array. Nothing in it is pickled.

The arrays are the kernels' named buffers in their plain layout, so a file moves freely between
vector paths and architectures. state.py reads it.
"""

import io
import json
import os
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from .._files import PathLike, replace_file
from ..array import Array
from ..errors import UsageError, warn

FORMAT = "rrbeam-state"
#: Version 2 adds `more`, the beams after the first; `subclass`; and the option `track`, with its `drifts`.
#: Version 3 adds Wideband, and 4 `analog`. In 5, RLS has the buffer `e` in place of its inverse, `d`.
#: In 6, Wideband has a longer bank, and two more rows for the edges of the band. In 7, its `marks` say
#: which frames held a NaN, and its filters are slightly narrower. In 6 such a snapshot is read as 0.
#: A file is written as the oldest version that can hold it. A class states the one that its own part needs.
VERSION = 7


def subclass_name(kind: type) -> str | None:
    """None for rrbeam's own classes."""
    return None if kind.__module__.startswith("rrbeam.") else f"{kind.__module__}.{kind.__qualname__}"


def save(kind: Any, state: dict[str, Any], path: PathLike) -> None:
    """`state` is what `__getstate__` gave for a beamformer of class `kind`."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir() or (target.exists() and not target.is_file()):
        raise UsageError(f"cannot save to {os.fspath(path)}: name a file in a folder that exists")
    arrays = {f"buffers/{name}": value for name, value in state.pop("buffers").items()}
    for number, beam in enumerate([state, *state["more"]]):
        arrays |= {f"{name}{number or ''}": beam.pop(name) for name in ("C", "f")}
    if (array := state["options"].get("array")) is not None:
        arrays["positions"] = array.positions
        state["options"]["array"] = "positions" if type(array) is Array else "given on loading"
    if attributes := state.pop("attributes"):
        warn(f"a state file leaves out {kind.__name__}'s own {', '.join(attributes)}: set that after loading")
    state["subclass"] = subclass_name(kind)
    newer = state["more"] or state["subclass"] or state.get("drifts") or "track" in state["options"]
    state["version"] = max(state["version"], 4 if "analog" in state else 2 if newer else 1)
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        header = {"format": FORMAT, "algorithm": kind.algorithm, **state}
        archive.writestr("state.json", json.dumps(header, indent=1))
        for name, value in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.lib.format.write_array(member, np.ascontiguousarray(value), (1, 0), allow_pickle=False)
    replace_file(path, content.getvalue())

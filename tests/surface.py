"""Lists the public surface, a line an item. `python tests/surface.py` prints what released.txt holds."""

import contextlib
import inspect
import io
import json
import os
import tempfile

import numpy as np
import typer

import rrbeam as rb
from rrbeam import cli

#: The JSON of each of these is listed. BOARD stands for a virtual Pluto's URI.
CALLS = [
    "record --snapshots 3000 --output x.sigmf-meta",
    "run --snapshots 3000",
    "run x.sigmf-meta --look 15 --algorithm jio-rls --output y.sigmf-meta",
    "scan x.sigmf-meta",
    "info x.sigmf-meta",
    "info y.sigmf-meta",
    "calibrate --reference 38 --tone",
    "bench --elements 2",
    "reproduce fig3",
    "doctor",
]
BOARD_CALLS = [
    "record BOARD --snapshots 3000 --output z.npy",
    "run BOARD --snapshots 3000 --array ula:2 --look 0",
    "doctor BOARD",
]


def names():
    """Every public name and member, and each argument with its place and default."""
    things = {}
    for module in (rb, rb.analysis, rb.experiments):
        things |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    with tempfile.TemporaryDirectory() as folder, rb.open_sink(f"{folder}/x.npy") as sink:
        instances = {"source": rb.open(np.ones((9, 2), complex))}
        instances |= {"sink": sink, "calibration": rb.Calibration([1, 1])}
    for name, thing in [*things.items(), *instances.items()]:
        if name in instances or (inspect.isclass(thing) and not issubclass(thing, BaseException)):
            things |= {f"{name}.{key}": getattr(thing, key) for key in dir(thing) if key[0] != "_"}
    for name, thing in things.items():
        yield name
        with contextlib.suppress(TypeError, ValueError):
            for place, argument in enumerate(inspect.signature(thing).parameters.values()):
                place = (
                    place if argument.kind is argument.POSITIONAL_OR_KEYWORD else argument.kind.name.lower()
                )
                default = "" if argument.default is argument.empty else f"={argument.default!r}"
                yield f"{name}({place}: {argument.name}{default})"


def flags():
    for name, command in typer.main.get_command(cli._build_app([])).commands.items():
        yield from (
            f"rrbeam {name} {flag}" for option in command.params for flag in option.opts if flag[0] == "-"
        )


def keys(call, uri=None):
    """Runs in the current folder."""
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        cli.main([*call.replace("BOARD", str(uri)).split(), "--json"])
    return {f"rrbeam {call}: {path}" for path in _paths(json.loads(out.getvalue()), "")}


def _paths(value, path):
    if isinstance(value, list):
        for item in value:
            yield from _paths(item, f"{path}[]")
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from _paths(item, f"{path}.{key}")


if __name__ == "__main__":
    from hil.virtual import Rig

    with tempfile.TemporaryDirectory() as folder, Rig("pluto") as rig:
        os.chdir(folder)
        found = [key for call in CALLS + BOARD_CALLS for key in sorted(keys(call, rig.uri))]
    print(*names(), *flags(), *found, sep="\n")

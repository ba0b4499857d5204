"""`rrbeam gnuradio`: put the block into GNU Radio Companion."""

import os
import shutil
import sysconfig
from pathlib import Path
from typing import Annotated

import typer

from .. import _checks as check
from ..errors import warn

PACKAGE = Path(__file__).resolve().parent.parent
DESCRIPTION = PACKAGE / "gnuradio" / "rrbeam_beamformer.block.yml"
_IMPORT = "        import rrbeam.gnuradio\n"


def command(
    action: Annotated[str, typer.Argument(metavar="install", show_default=False)] = "install",
    folder: Annotated[
        str | None, typer.Option(metavar="PATH", help="Where to put it, in place of Companion's own folder.")
    ] = None,
) -> None:
    """Install the beamformer block's description for GNU Radio Companion."""
    check.choice("the action", action, ["install"])
    target = Path(folder or _companions_folder()).expanduser() / DESCRIPTION.name
    # Companion runs flowgraphs in the system's Python. These come last on its path, so it keeps its NumPy.
    ours = list(dict.fromkeys([str(PACKAGE.parent), sysconfig.get_path("purelib")]))
    text = DESCRIPTION.read_text().replace(_IMPORT, f"        import sys; sys.path += {ours!a}\n{_IMPORT}")
    target.parent.mkdir(parents=True, exist_ok=True)
    target.write_text(text)
    print(f"Wrote {target}. Restart GNU Radio Companion, and find Adaptive Beamformer under rrbeam.")
    if not shutil.which("grcc"):
        warn("GNU Radio was not found: sudo apt install gnuradio")


def _companions_folder() -> str:
    """Later releases of 3.10 have moved it, but use the old one until the new one exists."""
    new = Path(os.environ.get("XDG_STATE_HOME") or "~/.local/state", "gnuradio").expanduser()
    return os.environ.get("GRC_HIER_PATH") or (str(new) if new.is_dir() else "~/.grc_gnuradio")

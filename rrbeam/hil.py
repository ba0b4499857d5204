"""Makes a checkout's hil/ folder `rrbeam.hil`. An installation has that folder here, which wins."""

from pathlib import Path

__path__ = [str(Path(__file__).resolve().parent.parent / "hil")]

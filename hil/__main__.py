"""`python -m hil` is `rrbeam hil`."""

import sys

from rrbeam.cli import main

main(["hil", *sys.argv[1:]])

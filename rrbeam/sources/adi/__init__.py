"""Live ADI boards, through pyadi-iio and libiio. See docs/boards.md."""

BOARD_NAMES = ("pluto", "ad9361", "fmcomms5", "phaser", "ad9081", "quad-mxfe")

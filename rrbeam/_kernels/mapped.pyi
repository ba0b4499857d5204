from typing import Any

class Mapped:
    """`numpy.asarray` gives the read-only bytes, which stay mapped for as long as that array lives."""

    def __init__(self, descriptor: int, offset: int, size: int) -> None: ...
    @property
    def __array_interface__(self) -> dict[str, Any]: ...
    def release(self) -> bool:
        """Do the slow part of unmapping now. The bytes stay readable. Returns whether none were lost."""

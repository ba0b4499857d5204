# What each compiled copy of design.pyx (design_generic, design_avx2, ...) offers. `load_design` picks one.

from .._checks import Complex, Real
from .buffers import Buffers

class Table:
    def __init__(self, size: int, points: Real, slopes: Real, waves: Complex) -> None: ...

class Survey:
    buffers: Buffers
    snapshots: float
    count: int
    found: int
    def __init__(
        self, size: int, precision: float, grid: Table | None = None, neighbours: object = None
    ) -> None: ...
    def use(self, gains: Complex) -> None: ...
    def read(self, covariance: Complex, snapshots: float, guess: bool = False, count: int = -1) -> None: ...

class Beam:
    buffers: Buffers
    track: bool
    rank: int
    odds: float
    error: float
    def __init__(self, size: int, survey: Survey, window: Table, aim: object) -> None: ...
    def read(self) -> Complex: ...

class Designer:
    shape: tuple[int, int]
    function: object
    def __init__(self, size: int, survey: Survey, beams: list[Beam]) -> None: ...

class Pool:
    buffers: Buffers
    shape: tuple[int, int, int]
    function: object
    def __init__(
        self, size: int, designers: list[Designer], frequencies: Real, skew: Real, squint: float, width: float
    ) -> None: ...

# What each compiled copy of recursions.pyx (avx2_32, neon_64, ...) offers. `load` picks one.

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .._checks import Complex, Real
from .buffers import Buffers
from .design import Designer, Pool

class _Owner(Protocol):
    def _on_pause(self) -> None: ...

class Kernel:
    buffers: Buffers
    skipped: int
    frozen: Fixed | None
    def process(self, snapshots: object, out: object, owner: _Owner) -> Complex | None: ...

class Turns:
    def try_process(self, beamformer: _Owner, snapshots: object, out: object) -> Complex | None: ...
    def enter(self, processing: bool) -> bool: ...
    def leave(self, processing: bool) -> None: ...

class Fixed(Kernel):
    def __init__(self, m: int, beams: int = 1) -> None: ...

class Adaptive(Kernel):
    forgetting: float
    unit: float
    gain: float
    peak: float
    fade: float
    quiet: int
    seen: int
    due: int

class Ranked(Adaptive):
    lowest: int
    highest: int
    def __init__(self, m: int, lowest: int, highest: int) -> None: ...
    @property
    def rank(self) -> int: ...

class FullRankSg(Adaptive):
    step: float
    level: float
    def __init__(self, m: int, k: int) -> None: ...

class JioSg(Ranked):
    step_s: float
    step_w: float
    level: float
    reach: float
    def __init__(self, m: int, lowest: int, rank: int, k: int, k_bar: int) -> None: ...

class FullRankRls(Adaptive):
    delta: float
    def __init__(self, m: int, pivots: int, order: list[int]) -> None: ...

class JioRls(FullRankRls):
    def __init__(self, m: int, pivots: int, order: list[int], rank: int) -> None: ...

class Krylov(Ranked):
    delta: float
    boost: float
    trace: float
    def redesign(self) -> None: ...

class MswfRls(Krylov): ...
class Avf(Krylov): ...
class MswfSg(Ranked): ...

class Block(Adaptive):
    every: int
    lead: int
    def __init__(self, m: int, forgetting: float, beams: int = 1) -> None: ...

class Designed(Block):
    snapshots: float
    overlap: float
    def use(self, designer: Designer) -> None: ...

class Smi(Block):
    loading: float
    solves: bool
    def constrain(self, beams: list[Complex]) -> None: ...

class Bank(Kernel):
    filled: int
    lacking: int
    def __init__(
        self, m: int, beams: int, size: int, analysis: Real, synthesis: Real, parts: Complex, gains: Real
    ) -> None: ...

class Subbands(Kernel):
    def __init__(self, m: int, bank: Bank, kernels: list[Kernel], owners: list[_Owner]) -> None: ...
    def pool(self, shared: Pool, rows: list[int]) -> None: ...
    def refreshed(self) -> None: ...

class Fir(Kernel):
    def __init__(self, m: int, taps: Complex, step: int) -> None: ...
    def apply(self, snapshots: Complex) -> Complex: ...

def scale_int16(raw: NDArray[np.int16], factor: float, out: NDArray[Any], limit: int) -> int: ...

"""The memory of one kernel: allocated once, aligned, and laid out for its vector width.

Python reads and writes the named buffers as ordinary arrays, which are the same on every path.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

ALIGNMENT = 64


class Buffers:
    def __init__(self, dtype: np.dtype[Any], lanes: int) -> None:
        self._complex = dtype
        self._real = np.dtype(f"f{dtype.itemsize // 2}")
        self._lanes = lanes
        self._memory: list[NDArray[np.uint8]] = []
        self._plain: dict[str, NDArray[Any]] = {}
        # Storage as (vectors, 2, lanes); the shape that Python sees; which of its vectors each stored one is.
        self._planar: dict[str, tuple[NDArray[Any], tuple[int, int], Any]] = {}

    # The kernels call these five, which return addresses.

    def scratch(self, size: int) -> int:
        return self._allocate(size).ctypes.data

    def numbers(self, name: str, kind: str, count: int) -> int:
        kinds = {"real": self._real, "complex": self._complex, "double": "f8", "double complex": "c16"}
        dtype = np.dtype(kinds[kind])
        whole = self._allocate(count * dtype.itemsize)
        self._plain[name] = whole.view(dtype)[:count]
        return whole.ctypes.data

    def vectors(self, name: str, rows: int, length: int) -> int:
        """Rows of complex vectors, one after another."""
        return self._add_planar(name, (rows, length), np.arange(rows * self._blocks(length)))

    def square(self, name: str, size: int) -> int:
        """The first vector of every row, then the second of every row, and so on."""
        index = np.arange(size * self._blocks(size)).reshape(size, -1)
        return self._add_planar(name, (size, size), index.T.ravel())

    def triangle(self, name: str, size: int) -> int:
        """Row j only as far as the vector that holds element j."""
        needed = np.arange(self._blocks(size)) <= np.arange(size)[:, None] // self._lanes
        return self._add_planar(name, (size, size), np.flatnonzero(needed))

    def __iter__(self) -> Iterator[str]:
        return iter([*self._plain, *self._planar])

    def __getitem__(self, name: str) -> NDArray[Any]:
        """A copy."""
        if name in self._plain:
            return self._plain[name].copy()
        store, (rows, length), index = self._planar[name]
        parts = np.zeros((rows * self._blocks(length), self._lanes, 2), self._real)
        parts[index] = store.transpose(0, 2, 1)
        return parts.view(self._complex).reshape(rows, -1)[:, :length]

    def __setitem__(self, name: str, value: ArrayLike) -> None:
        if name in self._plain:
            self._plain[name][:] = np.ravel(value)
            return
        store, (rows, length), index = self._planar[name]
        padded = np.zeros((rows, self._blocks(length) * self._lanes), self._complex)
        padded[:, :length] = value
        store[:] = padded.view(self._real).reshape(-1, self._lanes, 2)[index].transpose(0, 2, 1)

    def _blocks(self, length: int) -> int:
        return -(-length // self._lanes)

    def _allocate(self, size: int) -> NDArray[np.uint8]:
        """Zeros, rounded up to whole vectors."""
        size = max(-(-size // ALIGNMENT), 1) * ALIGNMENT
        memory = np.zeros(size + ALIGNMENT, np.uint8)
        self._memory.append(memory)
        start = -memory.ctypes.data % ALIGNMENT
        return memory[start : start + size]

    def _add_planar(self, name: str, shape: tuple[int, int], index: NDArray[np.intp]) -> int:
        size = len(index) * self._lanes * self._complex.itemsize
        whole = self._allocate(size)
        self._planar[name] = whole[:size].view(self._real).reshape(-1, 2, self._lanes), shape, index
        return whole.ctypes.data

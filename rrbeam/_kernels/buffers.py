"""The memory of one kernel: allocated once, aligned, and laid out for its vector width.

Python reads and writes the named buffers as ordinary arrays, which are the same on every path.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

ALIGNMENT, HUGE_PAGE = 64, 1 << 21


def aligned(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Zeros that start on a cache line.

    NumPy starts a large array 16 bytes into a page, and some AMD processors read a file into that far slower.
    From two huge pages on, NumPy asks for such pages. Starting on one saves 500 page faults at each end.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    step = HUGE_PAGE if size >= 2 * HUGE_PAGE else ALIGNMENT
    memory = np.zeros(size + step, np.uint8)
    return memory[-memory.ctypes.data % step :][:size].view(dtype).reshape(shape)


class Buffers:
    def __init__(self, dtype: np.dtype[Any], lanes: int) -> None:
        self._complex = dtype
        self._real = np.dtype(f"f{dtype.itemsize // 2}")
        self._lanes = lanes
        self._memory: list[NDArray[np.uint8]] = []
        self._plain: dict[str, NDArray[Any]] = {}
        # Storage as (vectors, 2, lanes); the shape that Python sees; and, as (vectors, lanes), where each
        # stored element is in that shape, flattened. -1 marks padding.
        self._planar: dict[str, tuple[NDArray[Any], tuple[int, ...], NDArray[np.intp]]] = {}

    # The kernels call these five, which return addresses.

    def scratch(self, size: int) -> int:
        return self._allocate(size).ctypes.data

    def numbers(self, name: str, kind: str, count: int) -> int:
        kinds: dict[str, Any] = {
            "real": self._real,
            "complex": self._complex,
            "double": "f8",
            "double complex": "c16",
        }
        dtype = np.dtype(kinds[kind])
        whole = self._allocate(count * dtype.itemsize)
        self._plain[name] = whole.view(dtype)[:count]
        return whole.ctypes.data

    def vectors(self, name: str, rows: int, length: int, flat: bool = False) -> int:
        """Rows of complex vectors, one after another. With `flat`, Python sees them end to end."""
        return self._add_planar(name, (rows * length,) if flat else (rows, length), self._rows(rows, length))

    def square(self, name: str, size: int) -> int:
        """The first vector of every row, then the second of every row, and so on."""
        return self._add_planar(name, (size, size), self._rows(size, size).transpose(1, 0, 2))

    def triangle(self, name: str, size: int, crossed: bool) -> int:
        """A lower triangle for rls.h, in groups of columns, and then its diagonal.

        A group is its own rows, folded, then a vector for each column in each block of rows below them.
        The first group is the one that may be short. `crossed` is rls.h's other order of four lanes.
        """
        lanes, lane = self._lanes, np.arange(self._lanes)
        places = np.insert(np.arange(size), (size - 1) % lanes + 1, [-1] * (-size % lanes)).reshape(-1, lanes)
        k = np.arange(lanes // 2)[:, None]
        folded = np.where(lane < k, lanes - 1 - lane, lane), np.where(lane < k, lanes - 1 - k, k)
        if crossed:
            lane = np.array([0, 2, 1, 3])
            folded = np.array([lane, [0, 2, 3, 3]]), np.array([[0, 0, 0, 0], [2, 1, 2, 1]])

        def entries(rows: NDArray[np.intp], columns: NDArray[np.intp]) -> NDArray[np.intp]:
            return np.where((rows > columns) & (columns >= 0), rows * size + columns, -1).reshape(-1, lanes)

        parts = []
        for number, group in enumerate(places):
            parts.append(entries(group[folded[0]], group[folded[1]]))
            parts.append(entries(places[number + 1 :, None, lane], group[:, None]))
        parts.append(np.where(places < 0, -1, places * (size + 1)))
        return self._add_planar(name, (size, size), np.concatenate(parts))

    @property
    def size(self) -> int:
        """In bytes."""
        return sum(map(len, self._memory))

    def view(self, name: str) -> NDArray[Any]:
        """The memory itself, of a buffer that `numbers` made."""
        return self._plain[name]

    def __iter__(self) -> Iterator[str]:
        return iter([*self._plain, *self._planar])

    def __getitem__(self, name: str) -> NDArray[Any]:
        """A copy."""
        if name in self._plain:
            return self._plain[name].copy()
        store, shape, index = self._planar[name]
        flat = np.zeros(math.prod(shape) + 1, self._complex)
        flat.real[index], flat.imag[index] = store[:, 0], store[:, 1]
        return flat[:-1].reshape(shape)

    def __setitem__(self, name: str, value: ArrayLike) -> None:
        if name in self._plain:
            self._plain[name][:] = np.ravel(value)
            return
        store, shape, index = self._planar[name]
        flat = np.zeros(math.prod(shape) + 1, self._complex)
        flat[:-1].reshape(shape)[:] = np.ravel(value) if len(shape) == 1 else value
        store[:, 0], store[:, 1] = flat.real[index], flat.imag[index]

    def _rows(self, rows: int, length: int) -> NDArray[np.intp]:
        index = np.full((rows, -(-length // self._lanes) * self._lanes), -1, np.intp)
        index[:, :length] = np.arange(rows * length).reshape(rows, length)
        return index.reshape(rows, index.shape[1] // self._lanes, self._lanes)

    def _allocate(self, size: int) -> NDArray[np.uint8]:
        """Zeros, rounded up to whole vectors."""
        self._memory.append(aligned((max(-(-size // ALIGNMENT), 1) * ALIGNMENT,), np.uint8))
        return self._memory[-1]

    def _add_planar(self, name: str, shape: tuple[int, ...], index: NDArray[np.intp]) -> int:
        index = index.reshape(-1, self._lanes)
        size = len(index) * self._lanes * self._complex.itemsize
        whole = self._allocate(size)
        self._planar[name] = whole[:size].view(self._real).reshape(-1, 2, self._lanes), shape, index
        return whole.ctypes.data

"""A beamformer's weights as a small file."""

import io
import os

import numpy as np

from .._checks import Complex
from .._files import PathLike, replace_file

SUFFIXES = (".npy", ".csv")


def save_weights(path: PathLike, weights: Complex) -> None:
    """.npy, or else a table with an element a row: real,imag, or real0,imag0,real1,… for several beams.

    For subbands, the table has a subband a row, with each element's beams side by side.
    """
    content = io.BytesIO()
    if os.fspath(path).lower().endswith(".npy"):
        np.save(content, weights)
    else:
        beams = [""] if weights.ndim == 1 else range(weights[0].size)
        table = np.stack([weights.real, weights.imag], axis=-1).reshape(len(weights), -1)
        header = ",".join(f"real{beam},imag{beam}" for beam in beams)
        np.savetxt(content, table, "%.17g", ",", header=header, comments="")
    replace_file(path, content.getvalue())

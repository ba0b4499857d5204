"""Which axis of an array is time, and which is I and Q. Every container comes through here."""

from collections.abc import Sequence

import numpy as np

from ..._checks import MAX_ELEMENTS
from ...errors import FormatError, UsageError
from .columns import Table, read_columns
from .doubt import in_doubt
from .encoding import REAL_VALUED, Encoding
from .iq import unnamed_order
from .options import Options
from .recording import Recording
from .stored import Stored, as_complex

#: One axis is taken for time when it is at least this many times as long as the other.
CLEAR_RATIO = 4


def read_array(name: str, stored: Stored, form: str, options: Options) -> Recording:
    stored, shape = as_complex(stored), stored.shape
    if stored.encoding is None:
        return _read_records(name, stored, form, options)
    pair = _iq_axis(name, stored, options.iq)
    real = stored.is_real and pair is None
    axes = [axis for axis in range(len(shape)) if axis != pair]
    if len(axes) != 2 or not (options.layout or (options.channels or 1) > 1):  # Or else it may be a snapshot.
        axes = [axis for axis in axes if shape[axis] != 1] or axes[:1]
    sides = [shape[axis] for axis in axes]
    # Only the user can call real numbers I and Q.
    if real and not (options.iq or (sides[1:] and options.channels and 2 * options.channels in sides)):
        raise FormatError(f"{name} is real-valued ({stored.dtype.name}, shape {shape}): {_if_real(stored)}")
    if len(axes) not in (1, 2):
        raise FormatError(f"{name} has the shape {shape}: reshape it to (snapshots, channels)")
    layout = choose_layout(name, sides, real, options) if sides[1:] else None
    rows, found = stored.rows(axes[layout == "channels-first"]), list[str]()
    if pair is not None:
        samples = rows.samples(stored.encoding, "halves" if pair < axes[layout == "time-first"] else "pairs")
    elif real or (layout and (rows.read(0, 16).imag == 0).all(axis=0).any()):  # A real column.
        samples, found = read_columns(Table(name, rows, stored.encoding, layout, cautious=not real), options)
    else:
        samples = rows.samples(stored.encoding)
    form = ", ".join(filter(None, [form, " × ".join(map(str, shape)), layout, *found]))
    return Recording(name, samples, form, settings={"layout": layout} if layout else {})


def _read_records(name: str, stored: Stored, form: str, options: Options) -> Recording:
    """Each field is a column, headed by its name."""
    fields = stored.dtype.names or ()
    if not fields or len(stored.shape) != 1 or any(stored.dtype[key].kind not in "iufc" for key in fields):
        raise FormatError(f"{name} holds {stored.dtype.name} values, not samples: save a complex array")
    rows = stored.rows(0).map(lambda x: np.hstack([x[field] for field in fields]), len(fields))
    table = Table(name, rows, Encoding.of(rows.head.real.dtype), None, fields)
    samples, found = read_columns(table, options)
    return Recording(name, samples, ", ".join([form, "records", *found]))


def _iq_axis(name: str, stored: Stored, iq: str | None) -> int | None:
    """Of the axes of length 2, the last is I and Q in pairs, and the first is I and Q in halves."""
    shape = stored.shape
    twos = [axis for axis, size in enumerate(shape) if size == 2]
    if not (stored.has_pair_axis or (stored.is_real and iq and twos and len(shape) > 2)):
        return None
    if not iq and len(stored.axes) == 3 and twos[1:] and all(shape):
        unnamed_order(name, stored.rows(shape.index(max(shape))).head)
    return twos[0 if iq == "halves" else -1]


def _if_real(stored: Stored) -> str:
    advice = "if it holds I, Q, I, Q ... give --iq pairs, and for every I and then every Q, --iq halves (iq=)"
    if len(stored.sides) == 1:
        advice += ". If M channels take turns in it, give --iq pairs and --channels M"
    if len(stored.sides) == 2:
        advice += f". If they run along the longer axis, add --channels {min(stored.sides)}"
    return f"{advice}. If not, {REAL_VALUED}"


def choose_layout(name: str, sides: Sequence[int], real: bool, options: Options, down: bool = False) -> str:
    """Time is the longer axis. Where that is not clear, it stops, unless time usually runs `down`."""
    first, second = sides
    counts = {"time-first": second / (1 + real), "channels-first": first / (1 + real)}
    possible = [key for key in counts if 0 < counts[key] <= MAX_ELEMENTS]
    fits = [key for key in possible if counts[key] == options.channels] or possible
    said, limit = f"{name} is {first} × {second}", f"1 to {MAX_ELEMENTS:,}"
    if options.layout not in (None, *fits):
        wanted = f"{options.channels or limit} channels"
        raise UsageError(f"{said}, so {options.layout} does not give {wanted}: correct --layout (layout=)")
    if not fits:
        raise FormatError(f"{said}, but there must be {limit} channels")
    if not options.layout and fits[1:] and max(sides) < CLEAR_RATIO * min(sides):
        of = "I and Q values" if real else "channels"
        readings = {"--layout time-first": f"{first} snapshots of {second} {of}"}
        readings["--layout channels-first"] = f"{first} {of} of {second} snapshots"
        in_doubt(name, readings, usual=down)
        return "time-first"
    return options.layout or min(fits, key=counts.__getitem__)

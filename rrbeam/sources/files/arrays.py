"""Which axis of an array is time, and which is I and Q. Every container comes through here."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ..._checks import MAX_ELEMENTS
from ...errors import FormatError, UsageError
from .columns import Table, read_columns
from .doubt import in_doubt
from .encoding import REAL_VALUED, Encoding
from .iq import unnamed_order
from .options import LAYOUTS, Options
from .recording import Recording
from .stored import Stored, as_complex

#: One axis is taken for time when it is at least this many times as long as the other.
CLEAR_RATIO = 4


def read_array(name: str, stored: Stored, form: str, options: Options) -> Recording:
    stored, shape, channels = as_complex(stored), stored.shape, options.channels
    if _is_table_of_records(stored):
        return _read_records(name, stored, form, options)
    if stored.encoding is None:
        raise FormatError(f"{name} holds {stored.dtype.name} values, not samples: save a complex array")
    pair = _iq_axis(name, stored, options.iq)
    axes, real = [axis for axis in stored.axes if axis != pair], stored.is_real and pair is None
    if real and 2 * (channels or 0) not in shape:  # It has counters, or is not a row for each snapshot.
        channels = None
    if real and len(axes) == 1 and stored.nbytes and options.iq and options.channels in (None, 1):
        options = dataclasses.replace(options, channels=1)
    elif real and not (len(axes) == 2 and (options.iq or channels)):  # Only the user can call it I and Q.
        raise FormatError(f"{name} is real-valued ({stored.dtype.name}, shape {shape}): {_if_real(stored)}")
    if not shape or len(axes) > 2:
        raise FormatError(f"{name} has the shape {shape}: reshape it to (snapshots, channels)")
    if shape[2:] == (2,) * (pair == 2) and shape[1:] and (options.layout or (channels or 1) > 1):
        axes = [0, 1]  # It may be one snapshot of several channels.
    time, layout, found = min(axes, default=shape.index(min(shape))), None, None
    if len(axes) == 2:
        layout = choose_layout(name, [shape[axis] for axis in axes], real, channels, options.layout)
        time = axes.pop(LAYOUTS.index(layout))
    if real:
        samples, found = read_columns(Table(name, stored.rows(time), stored.encoding, layout), options)
    else:
        order = None if pair is None else "halves" if pair < max(axes, default=0) else "pairs"
        samples = stored.rows(time).samples(stored.encoding, order)
    form = ", ".join(filter(None, [form, " × ".join(map(str, shape)), layout, found]))
    return Recording(name, samples, form, settings={"layout": layout} if layout else {})


def _is_table_of_records(stored: Stored) -> bool:
    kinds = {stored.dtype[field].kind for field in stored.dtype.names or ()}
    return bool(kinds and kinds <= {*"iufc"} and len(stored.shape) == 1 and stored.shape[0])


def _read_records(name: str, stored: Stored, form: str, options: Options) -> Recording:
    """Each field is a column, headed by its name."""
    fields = stored.dtype.names or ()
    rows = stored.rows(0).map(lambda x: np.hstack([x[field] for field in fields]), len(fields))
    table = Table(name, rows, Encoding.of(rows.head.real.dtype), None, fields)
    return Recording(name, read_columns(table, options)[0], f"{form}, records")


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
    holds = "is one channel, as" if len(stored.sides) == 1 else "holds"
    advice = f"If it {holds} I, Q, I, Q ... give --iq pairs, and for every I and then every Q, "
    advice += "--iq halves (iq=)"
    if len(stored.sides) == 2:
        advice += f". If they run along the longer axis, add --channels {min(stored.sides)}"
    return f"{REAL_VALUED}. {advice}"


def choose_layout(
    name: str, sides: Sequence[int], real: bool, channels: int | None, layout: str | None, down: bool = False
) -> str:
    """Time is the longer axis. Where that is not clear, it stops, unless time usually runs `down`."""
    first, second = sides
    counts = {"time-first": second / (1 + real), "channels-first": first / (1 + real)}
    fits = [key for key, count in counts.items() if 0 < count <= MAX_ELEMENTS and channels in (None, count)]
    said, wanted = f"{name} is {first} × {second}", f"{channels or f'1 to {MAX_ELEMENTS:,}'} channels"
    if layout not in (None, *fits):
        raise UsageError(f"{said}, so {layout} does not give {wanted}: correct --layout (layout=)")
    if not fits:
        if channels:
            raise UsageError(f"{said}, which does not fit --channels (channels=): correct it")
        raise FormatError(f"{said}, but there must be {wanted}")
    if not layout and len(fits) > 1 and max(sides) < CLEAR_RATIO * min(sides):
        of = "I and Q values" if real else "channels"
        readings = {"--layout time-first": f"{first} snapshots of {second} {of}"}
        readings["--layout channels-first"] = f"{first} {of} of {second} snapshots"
        in_doubt(name, readings, usual=down)
        return "time-first"
    return layout or min(fits, key=counts.__getitem__)

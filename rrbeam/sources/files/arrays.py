"""Which axis of an array is time, and which is I and Q. NumPy, MATLAB and HDF5 all come through here."""

from collections.abc import Sequence

from ..._checks import MAX_ELEMENTS
from ...errors import FormatError, UsageError
from .columns import read_columns
from .doubt import in_doubt
from .encoding import REAL_VALUED
from .iq import unnamed_order
from .options import LAYOUTS, Options
from .recording import Recording
from .stored import Rows, Stored, as_complex

#: One axis is taken for time when it is at least this many times as long as the other.
CLEAR_RATIO = 4


def read_array(name: str, stored: Stored, form: str, options: Options) -> Recording:
    shape, stored = stored.shape, as_complex(stored, _iq_axis(name, stored, options.iq))
    axes, sides, real, channels = stored.axes, stored.sides, stored.is_real, options.channels
    if stored.encoding is None:
        raise FormatError(f"{name} holds {stored.dtype.name} values, not samples: save a complex array")
    if 0 in shape and (real or options.iq):
        raise FormatError(f"{name} is empty, with the shape {shape}: save the samples again")
    if real and channels and 2 * channels not in sides:  # It has counters, or is not a row for each snapshot.
        channels = None
    if real and not (
        len(axes) == 2 and (options.iq or channels)
    ):  # Only the user can say that it is I and Q.
        raise FormatError(f"{name} is real-valued ({stored.dtype.name}, shape {shape}): {_if_real(sides)}")
    if not shape or len(axes) > 2:
        raise FormatError(f"{name} has the shape {shape}: reshape it to (snapshots, channels)")
    if len(axes) < 2 == len(shape) - (shape != stored.shape) and (options.layout or (channels or 1) > 1):
        axes, sides = [0, 1], [*shape[:2]]  # One snapshot of several channels.
    layout = choose_layout(name, sides, real, channels, options.layout) if len(axes) == 2 else None
    rows = Rows(stored, axes[layout == "channels-first"] if axes else 0)
    samples, found = read_columns(name, rows, options) if real else (rows.samples(), None)
    form = ", ".join(filter(None, [form, " × ".join(map(str, shape)), layout, found]))
    settings = {"layout": layout} if layout else {}
    return Recording(name, samples, form, full_scale=rows.encoding.full_scale, settings=settings)


def _iq_axis(name: str, stored: Stored, iq: str | None) -> int:
    """Of the axes of length 2, the last is I and Q in pairs, and the first is I and Q in halves."""
    shape = stored.shape
    twos = [axis - len(shape) for axis in stored.axes if shape[axis] == 2]
    if stored.encoding and stored.is_real and len(stored.axes) == 3 and -1 in twos[1:] and all(shape):
        iq = iq or unnamed_order(name, Rows(stored, shape.index(max(shape))).head)
    return twos[0 if iq == "halves" else -1] if iq and twos else -1


def _if_real(sides: list[int]) -> str:
    advice = "If it holds I, Q, I, Q ... give --iq pairs, and for every I and then every Q, --iq halves (iq=)"
    if len(sides) == 2:
        advice += f". If they run along the longer axis, add --channels {min(sides)}"
    return f"{REAL_VALUED}. {advice}" if len(sides) > 1 else REAL_VALUED


def choose_layout(
    name: str, sides: Sequence[int], real: bool, channels: int | None, layout: str | None
) -> str:
    first, second = sides
    counts = {key: side / (1 + real) for key, side in zip(LAYOUTS, (second, first), strict=True)}
    fits = [key for key, count in counts.items() if 0 < count <= MAX_ELEMENTS and channels in (None, count)]
    said, wanted = f"{name} is {first} × {second}", f"{channels or f'1 to {MAX_ELEMENTS:,}'} channels"
    if layout and layout not in fits:
        raise UsageError(f"{said}, so {layout} does not give {wanted}: correct --layout (layout=)")
    if channels and not fits:
        raise UsageError(f"{said}, which does not fit --channels (channels=): correct it")
    if not fits:
        raise FormatError(f"{said}, but there must be {wanted}")
    if not layout and len(fits) > 1 and max(sides) < CLEAR_RATIO * min(sides):
        of = "I and Q values" if real else "channels"
        readings = {"--layout time-first": f"{first} snapshots of {second} {of}"}
        readings["--layout channels-first"] = f"{first} {of} of {second} snapshots"
        in_doubt(name, readings, usual=False)
    return layout or min(fits, key=counts.__getitem__)

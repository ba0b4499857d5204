"""Which axis of an array is time. NumPy, MATLAB and HDF5 files all come through here."""

from ..._checks import MAX_ELEMENTS
from ...errors import FormatError, UsageError
from .columns import read_columns
from .encoding import REAL_VALUED
from .iq import unnamed_pairs
from .recording import Recording
from .samples import Samples
from .stored import Columns, Stored

#: One axis is taken for time when it is at least this many times as long as the other.
CLEAR_RATIO = 4


def read_array(
    name: str,
    stored: Stored,
    form: str,
    channels: int | None = None,
    layout: str | None = None,
    iq: str | None = None,
) -> Recording:
    shape, axes, sides = stored.shape, stored.axes, stored.sides
    if stored.encoding is None:
        raise FormatError(f"{name} holds {stored.dtype.name} values, not samples: save a complex array")
    if stored.is_real and 0 in shape:
        raise FormatError(f"{name} is empty, with the shape {shape}: save the samples again")
    stacked = stored.is_real and len(axes) == 3 and 2 in sides
    if not shape or len(axes) > 2 + stacked:
        raise FormatError(f"{name} has the shape {shape}: reshape it to (snapshots, channels)")
    # A real array may hold I and Q, but only the user can say so.
    if stored.is_real and (len(axes) < 2 or not (iq or (channels and 2 * channels in sides))):
        raise FormatError(f"{name} is real-valued ({stored.dtype.name}, shape {shape}): {_if_real(sides)}")
    if len(axes) < 2 and len(shape) - stored.has_pair_axis == 2 and (layout or (channels or 1) > 1):
        axes, sides = [0, 1], [*shape[:2]]  # One snapshot of several channels.
    if len(axes) == 2:
        known = 2 * channels if stored.is_real and channels else channels
        layout = layout or choose_layout(
            name, sides[0], sides[1], known if known in sides or not iq else None
        )
        time, count = (axes[0], sides[1]) if layout == "time-first" else (axes[1], sides[0])
        if not 0 < count <= MAX_ELEMENTS * (1 + stored.is_real) or (
            channels not in (None, count) and not stored.is_real
        ):
            raise UsageError(
                f"{name} has the shape {shape}, so {layout} does not give "
                f"{channels or f'1 to {MAX_ELEMENTS:,}'} channels: correct --layout (layout=)"
            )
    else:
        time, layout = max(axes, key=shape.__getitem__, default=0), None
    form = ", ".join([form, " × ".join(map(str, shape)), *([layout] if layout else [])])
    samples: Samples
    if stacked or (stored.has_pair_axis and stored.width(time) == 4 and all(shape)):
        # I and Q run along the other axis of length 2. If there are two such, the samples tell which.
        first, second = (size for axis, size in enumerate(shape) if axis != time and size != 1)
        order = iq if first == second else "halves" if first == 2 else "pairs"
        real, imag = unnamed_pairs(name, stored.head(time), order, lambda _: None)
        samples = stored.samples(time) if real.step else Columns(stored, time, real, imag)
    elif stored.is_real:
        samples, found = read_columns(name, stored, time, channels, iq)
        form += f", {found}"
    else:
        samples = stored.samples(time)
    settings = {"layout": layout} if layout else {}
    return Recording(name, samples, form, full_scale=stored.encoding.full_scale, settings=settings)


def _if_real(sides: list[int]) -> str:
    advice = "If it holds I, Q, I, Q ... give --iq pairs, and for every I and then every Q, --iq halves (iq=)"
    if len(sides) == 2:
        advice += f". If they run along the longer axis, add --channels {min(sides)}"
    return f"{REAL_VALUED}. {advice}" if len(sides) > 1 else REAL_VALUED


def choose_layout(name: str, first: int, second: int, channels: int | None, of: str = "channels") -> str:
    readings = {"time-first": second, "channels-first": first}
    if channels and channels not in (first, second):
        raise UsageError(
            f"{name} is {first} × {second}, which does not fit --channels (channels=): correct it"
        )
    fits = [key for key, count in readings.items() if 0 < count <= MAX_ELEMENTS and channels in (None, count)]
    if not fits:
        raise FormatError(f"{name} is {first} × {second}, but there must be 1 to {MAX_ELEMENTS:,} channels")
    if len(fits) == 1 or max(first, second) >= CLEAR_RATIO * min(first, second):
        return min(fits, key=readings.__getitem__)
    raise FormatError(
        f"{name} may be {first} snapshots of {second} {of}, or {first} {of} of {second} snapshots: "
        'give --layout time-first or --layout channels-first (layout="time-first")'
    )

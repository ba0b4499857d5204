"""What each board family provides."""

import dataclasses
import gc
from typing import Any, NamedTuple

from ...errors import UsageError
from . import link, stamp
from .request import Request

#: A synthesiser lands this close to what was asked, in Hz.
TUNING_TOLERANCE = 10


class Leftover(NamedTuple):
    """A mode that another program left on, and the value of the IIO attribute that ends it."""

    words: str
    attribute: Any
    value: str


class Board:
    """A connected board. Making one changes nothing on it; `configure` does.

    Only settings that differ are written, because a retune changes the phases between chips, and a
    calibration has to survive from one command to the next.
    """

    #: What --board calls it.
    name: str
    title: str
    #: The IIO device that streams, by which the board is recognised.
    adc_name: str
    #: What it takes beside the stream's options.
    options: tuple[str, ...] = ("sample_rate", "frequency", "rx_channels", "keep_tx", "reconnect")
    #: Whether the phases between its chips are random after a start or a retune.
    loses_phase = False

    def __init__(self, context: Any, uri: str, request: Request) -> None:
        self.context = context
        self.uri = uri
        self.request = request
        #: Whether `configure` had to tune it, or found that a start or another program had.
        self.retuned = False
        #: Whether the samples arrive conjugated.
        self.mirrored = False
        #: The pyadi-iio object that receives.
        self.device: Any = self.attach()

    @classmethod
    def recognises(cls, context: Any) -> bool:
        return context.find_device(cls.adc_name) is not None

    def attach(self) -> Any:
        raise NotImplementedError

    def check(self) -> None:
        """Refuse a request that the board cannot meet. Nothing has been written yet."""
        raise NotImplementedError

    def tune(self) -> None:
        """Write the receive settings of the request."""
        raise NotImplementedError

    def tuning(self) -> list[int]:
        """The settings whose change gives new phases, on a board that `loses_phase`."""
        raise NotImplementedError

    def tuning_id(self) -> str | None:
        """Names the present phases between chips. Empty after another program's retune; None if unknown."""
        return stamp.read(self.device._rxadc, self.tuning()) if self.loses_phase else None

    def renew_tuning_id(self) -> None:
        stamp.renew(self.device._rxadc, self.tuning())

    def mute(self) -> None:
        """Stop what the board transmits by itself after a start."""
        raise NotImplementedError

    def read_back(self) -> dict[str, Any]:
        """At least `sample_rate` and `frequency`."""
        raise NotImplementedError

    def notes(self) -> list[str]:
        """What `rrbeam doctor` should say about the board as it stands."""
        return []

    def leftovers(self) -> list[Leftover]:
        """What keeps the antennas' signal from the stream."""
        return []

    def just_started(self) -> bool:
        """Whether no program has set it up since it was switched on, as far as can be told."""
        return False

    def ready(self) -> bool:
        """Whether its samples mean anything as it stands, without `configure`."""
        return True

    @property
    def available(self) -> int:
        return len(self.device.rx_channel_names) // 2

    def configure(self) -> dict[str, Any]:
        """Apply the request, and return the settings as the board then reports them."""
        self.device.rx_enabled_channels = self.request.channels(self.available)
        with link.talking(self.uri, "being set up"):
            self.check()
            self.request.check_block(self.request.sample_rate or self.read_back()["sample_rate"])
            self.retuned = self.tuning_id() == "" and stamp.sticks(self.device._rxadc)
            if not self.request.keep_tx:
                self.mute()
            for leftover in self.leftovers():
                leftover.attribute.value = leftover.value
                self.retuned = True
            self.tune()
            if self.loses_phase and self.retuned:
                self.renew_tuning_id()
            return self.settings()

    def settings(self) -> dict[str, Any]:
        stated = self.device.ctx.attrs
        known = {"serial": stated.get("hw_serial") or stated.get("usb,serial"), "tuning_id": self.tuning_id()}
        identity = {"board": self.name, "uri": self.uri, **{key: text for key, text in known.items() if text}}
        return {**identity, **self.read_back(), "rx_channels": list(self.device.rx_enabled_channels)}

    def again(self, settings: dict[str, Any]) -> "Board":
        """A new connection, set up as `settings` say this one was."""
        held = {name: settings[name] for name in self.options if name in settings}
        request = dataclasses.replace(self.request, **held)
        # A USB interface has one owner, and only the collector ends a context that pyadi-iio has used.
        if any(str(uri).startswith("usb:") for uri in (self.uri, request.radio_uri)):
            self.release()
            gc.collect()
        uri = link.replugged(self.uri, settings.get("serial"))
        if request.radio_uri is not None:
            radio_uri = link.replugged(request.radio_uri, settings.get("serial"))
            request = dataclasses.replace(request, radio_uri=radio_uri)
        context = link.connect(uri, request.timeout)
        with link.talking(uri, "reconnecting"):
            board = type(self)(context, uri, request)
        board.configure()
        return board

    def release(self) -> None:
        """Let go of the connection that streams."""
        self.context = self.device = None


def differs(now: float, wanted: float | None) -> bool:
    return wanted is not None and abs(now - wanted) > TUNING_TOLERANCE


def check_range(board: Board, name: str, value: float | None, low: float, high: float, unit: str) -> None:
    if value is not None and not low <= value <= high:
        hint = " (write 2.4e9 for 2.4 GHz)" if unit == "Hz" and value < low / 100 else ""
        raise UsageError(
            f"{name} on the {board.title} must be from {low:,.10g} to {high:,.10g} {unit}, "
            f"not {value:,.10g}{hint}"
        )

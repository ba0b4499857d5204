"""An IIO context: the XML that describes it, and the value of every attribute."""

import copy
import errno
from collections.abc import Mapping
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

#: What a dump holds for an attribute that the board would not read.
UNREADABLE = "ERROR"

# libiio validates the XML, so it needs a DTD: each element's content, then its attributes.
_GRAMMAR = {
    "context": ("(device|context-attribute)*", "name description"),
    "context-attribute": ("EMPTY", "name value"),
    "device": ("(channel|attribute|debug-attribute|buffer-attribute)*", "id name label"),
    "channel": ("(scan-element|attribute)*", "id type name"),
    "scan-element": ("EMPTY", "index format scale"),
    "attribute": ("EMPTY", "name filename"),
    "debug-attribute": ("EMPTY", "name"),
    "buffer-attribute": ("EMPTY", "name"),
}
_PLACES = {"attribute": "", "debug-attribute": "DEBUG", "buffer-attribute": "BUFFER"}

Values = Mapping[str, object]


def new_context(**attributes: str) -> Element:
    root = Element("context", name="network", description="rrbeam virtual board")
    for name, value in attributes.items():
        SubElement(root, "context-attribute", name=name, value=value)
    return root


def add_device(
    root: Element, name: str, values: Values | None = None, debug: Values | None = None
) -> Element:
    device = SubElement(root, "device", id=f"iio:device{len(root.findall('device'))}", name=name)
    for tag, group in (("attribute", values), ("debug-attribute", {"direct_reg_access": 0, **(debug or {})})):
        for key, value in (group or {}).items():
            SubElement(device, tag, name=key, value=str(value))
    return device


def add_channel(
    device: Element,
    name: str,
    direction: str,
    own: Values | None = None,
    shared: Values | None = None,
    bits: int | None = None,
) -> None:
    """`shared` attributes have one value for all channels that face this way. `bits` makes it stream."""
    channel = SubElement(device, "channel", id=name, type=direction)
    if bits is not None:
        index = len(device.findall("channel/scan-element"))
        SubElement(channel, "scan-element", index=str(index), format=f"le:S{bits}/16>>0")
    for owner, group in ((name, own), ("all", shared)):
        for key, value in (group or {}).items():
            filename = f"{direction}_{owner}_{key}"
            SubElement(channel, "attribute", name=key, filename=filename, value=str(value))


class Device:
    """Attributes are addressed as iiod does: a place ("", "DEBUG", "INPUT voltage0") and a name."""

    def __init__(self, element: Element) -> None:
        self.id = element.attrib["id"]
        self.name = element.get("name", "")
        self.registers: dict[int, int] = {}
        self.selected_register = 0
        self._files: dict[tuple[str, str], str] = {}
        self._values: dict[str, str] = {}
        scanned = []
        for child in element:
            if child.tag != "channel":
                self._add(_PLACES[child.tag], child)
                continue
            for attribute in child.findall("attribute"):
                self._add(f"{child.attrib['type'].upper()} {child.attrib['id']}", attribute)
            if (scan := child.find("scan-element")) is not None and child.attrib["type"] == "input":
                scanned.append(scan.attrib["format"])
        #: The format of each channel that streams in.
        self.formats = scanned
        self.label = self.get("", "label") if self.has("", "label") else element.get("label", "")

    def _add(self, place: str, attribute: Element) -> None:
        name = attribute.attrib["name"]
        file = self._files[place, name] = attribute.get("filename", f"{place}/{name}")
        self._values[file] = attribute.get("value", "")

    def places(self, name: str) -> list[str]:
        return [place for place, key in self._files if key == name]

    def has(self, place: str, name: str) -> bool:
        return (place, name) in self._files

    def get(self, place: str, name: str) -> str:
        value = self._values[self._file(place, name)]
        if value == UNREADABLE:
            raise OSError(errno.EINVAL, name)
        return value

    def number(self, place: str, name: str) -> float:
        return float(self.get(place, name).split()[0])

    def set(self, place: str, name: str, value: object) -> None:
        self._values[self._file(place, name)] = str(value)

    def _file(self, place: str, name: str) -> str:
        if not self.has(place, name):
            raise OSError(errno.ENOENT, name)
        return self._files[place, name]


class Context:
    """Made from a description built with the functions above, or from a real board's dump."""

    def __init__(self, root: Element) -> None:
        self.devices = [Device(element) for element in root.findall("device")]
        bare = copy.deepcopy(root)
        for element in bare.iter():
            if element.tag in _PLACES:
                element.attrib.pop("value", None)
        rules = "".join(
            f"<!ELEMENT {tag} {content}>"
            + "".join(f"<!ATTLIST {tag} {name} CDATA #IMPLIED>" for name in names.split())
            for tag, (content, names) in _GRAMMAR.items()
        )
        body = ElementTree.tostring(bare, encoding="unicode")
        self.xml = f'<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context [{rules}]>{body}'

    def find(self, name_or_id: str) -> Device:
        for device in self.devices:
            if name_or_id in (device.id, device.name):
                return device
        raise OSError(errno.ENODEV, name_or_id)

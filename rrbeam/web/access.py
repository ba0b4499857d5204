"""Where the server listens, and who may connect."""

import contextlib
import errno
import ipaddress
import os
import re
import secrets
import socket
import struct

from ..errors import RrbeamError, UsageError

TOKEN_VARIABLE = "RRBEAM_TOKEN"

#: An optional name, IPv4 address or bracketed IPv6 address, and an optional port.
_ADDRESS = re.compile(r"(?:\[(?P<six>[\w:.%]+)\]|(?P<host>[\w.-]+))?(?::(?P<port>\d{1,5}))?", re.ASCII)
_SIOCGIFADDR = 0x8915


class Access:
    """A listening `socket`, its `url`, and the `token` that it needs, if any."""

    def __init__(self, address: int | str) -> None:
        text = str(address)
        parts = _ADDRESS.fullmatch(text if ":" in text else f":{text}")
        if not parts or not parts["port"] or int(parts["port"]) > 65535:
            raise UsageError(f"--serve takes PORT or HOST:PORT, such as 8080 or 0.0.0.0:8080, not {text!r}")
        host, port = (parts["six"] or parts["host"] or "127.0.0.1").lower(), int(parts["port"])
        chosen = os.environ.get(TOKEN_VARIABLE)
        if chosen and not re.fullmatch(r"[\w-]{8,}", chosen, re.ASCII):
            raise UsageError(f"{TOKEN_VARIABLE} must be 8 or more letters, digits, - or _")
        self.socket = _listen(host, port, socket.AF_INET6 if parts["six"] else socket.AF_INET)
        bound, port = self.socket.getsockname()[:2]
        listening = ipaddress.ip_address(bound)
        self.token = chosen or (None if listening.is_loopback else secrets.token_urlsafe(16))
        self._names = {"localhost", host}
        if self.token:
            own = socket.gethostname().lower()
            self._names |= {own, f"{own.partition('.')[0]}.local"}
        host = _own_address() if listening.is_unspecified else host
        query = f"?token={self.token}" if self.token else ""
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{port}/{query}"

    def is_own(self, host: str) -> bool:
        """Whether a Host header means this server. Any port will do, since a tunnel changes it.

        Another site can point a name of its own at this machine, but it cannot make an address its own.
        """
        if not (parts := _ADDRESS.fullmatch(host.lower())):
            return False
        name = parts["six"] or parts["host"] or ""
        try:
            return ipaddress.ip_address(name).is_loopback or self.token is not None
        except ValueError:
            return name in self._names

    def admits(self, token: str) -> bool:
        return self.token is None or (token.isascii() and secrets.compare_digest(token, self.token))


def _listen(host: str, port: int, family: socket.AddressFamily) -> socket.socket:
    both = host == "::" and socket.has_dualstack_ipv6()
    try:
        return socket.create_server((host, port), family=family, dualstack_ipv6=both)
    except OSError as error:
        if error.errno in (errno.EADDRINUSE, errno.EACCES):
            reason = f"{os.strerror(error.errno).lower()}; choose another port"
        else:
            reason = "that is not this machine's address; give 0.0.0.0 for all that it has"
        raise RrbeamError(f"cannot serve on {host}, port {port}: {reason}") from None


def _own_address() -> str:
    """One that another machine can reach, where Linux tells of one."""
    found = []
    with contextlib.suppress(ImportError, OSError), socket.socket() as probe:
        import fcntl

        for _, name in socket.if_nameindex():
            with contextlib.suppress(OSError):
                answer = fcntl.ioctl(probe, _SIOCGIFADDR, struct.pack("256s", os.fsencode(name)))
                found.append(ipaddress.IPv4Address(answer[20:24]))
    return str(min(found, key=lambda one: (one.is_loopback, one.is_link_local), default=socket.gethostname()))

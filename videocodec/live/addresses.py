"""HOST:PORT as people write it, the key file, and the rule that ties the two together."""

import hashlib
import ipaddress
import os
import re
import socket
import stat
from pathlib import Path
from typing import Any, NamedTuple

from videocodec.errors import InputError
from videocodec.live.noise import KEY_BYTES
from videocodec.media.outputs import FileName
from videocodec.wording import option

NO_SECRET = bytes(KEY_BYTES)  # stands in for a key, so that damage is still found

_HOST_AND_PORT = re.compile(r"(?:\[([^\]\s]+)\]|([^:\[\]\s]+)):([0-9]{1,5})")
_HIGHEST_PORT = 65535


class Address(NamedTuple):
    family: socket.AddressFamily
    location: tuple[Any, ...]  # as sockets take and give it

    def __str__(self) -> str:
        host, port = self.location[:2]
        return f"[{host}]:{port}" if self.is_ipv6 else f"{host}:{port}"

    @property
    def is_ipv6(self) -> bool:
        return self.family == socket.AF_INET6

    @property
    def is_loopback(self) -> bool:
        return ipaddress.ip_address(self.location[0]).is_loopback


class Place(NamedTuple):
    """Where an end listens. The host may be a name, whose addresses may change."""

    host: str
    port: int
    loopback_only: bool

    def resolve(self) -> list[Address]:
        """Its addresses, IPv4's first. No socket is opened."""
        try:
            found = socket.getaddrinfo(self.host, self.port, type=socket.SOCK_DGRAM)
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or "it is no host name"
            raise InputError(f"cannot find {self.host}: {cause}") from None
        addresses = [Address(family, location) for family, *_, location in found]
        if self.loopback_only and not all(address.is_loopback for address in addresses):
            raise InputError(
                f"{self.host} is not a loopback address, so it needs {option('--key-file')},"
                f" or {option('--insecure', True)}"
            )
        return sorted(dict.fromkeys(addresses), key=lambda address: address.is_ipv6)


def parse_place(text: str, loopback_only: bool) -> Place:
    match = _HOST_AND_PORT.fullmatch(text.strip()) if isinstance(text, str) else None
    if not match or int(match[3]) > _HIGHEST_PORT:
        raise InputError(f"{text!r} is not HOST:PORT, such as 127.0.0.1:7400 or [::1]:7400")
    return Place(match[1] or match[2], int(match[3]), loopback_only)


def read_key(name: FileName | None) -> bytes:
    """The shared key: the SHA-256 of the file."""
    if name is None:
        return NO_SECRET
    digest, length = hashlib.sha256(), 0
    try:
        with Path(name).open("rb") as file:
            if stat.S_ISCHR(os.fstat(file.fileno()).st_mode):
                raise InputError(f"the key file {name} is a device; both ends need the same bytes")
            while chunk := file.read(1 << 16):
                digest.update(chunk)
                length += len(chunk)
    except OSError as error:
        raise InputError(f"cannot read the key file {name}: {error.strerror}") from None
    if length < KEY_BYTES:
        raise InputError(f"the key file {name} has {length} bytes, and needs {KEY_BYTES} or more")
    return digest.digest()

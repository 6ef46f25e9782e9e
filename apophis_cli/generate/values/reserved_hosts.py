"""Replaces live hosts with those reserved for documentation (RFC 2606, RFC 3849, RFC 5737)."""

import re

from apophis_cli.heuristics.value_names import kind_by_name
from apophis_cli.values import Json

NETWORK_KINDS = frozenset({"email", "url", "host", "absolute-host", "ipv4", "ipv6", "cidr"})

_LONGEST_SEARCHED = 20_000
_HOST = r"\[[0-9a-fA-F:.]+\]|[\w-]+(?:\.[\w-]+)*"
_IN_URL = re.compile(rf"(?P<before>//(?:[^/@\s]*@)?)(?P<host>{_HOST})")
_IN_MAILBOX = re.compile(r"(?P<before>[\w+-]@)(?P<host>[\w-]+(?:\.[\w-]+)*\.[^\W\d]{2,})")
_ADDRESS = re.compile(r"(?P<before>)(?<![\w.])(?P<host>\d{1,3}(?:\.\d{1,3}){3})(?![\w.])")
_ADDRESS_6 = re.compile(r"^(?P<before>)(?=.*::|(?:.*:){7})(?P<host>[0-9a-fA-F:]{3,})(?=$|/\d+$)")
_BARE = re.compile(r"^(?P<before>)(?P<host>[\w-]+(?:\.[\w-]+)*)(?=$|:\d|/)")
_BARE_DOMAIN = re.compile(r"^(?P<before>)(?P<host>(?:[\w-]+\.)+(?:com|org|net|io|dev|edu|gov))(?=\.?$|:\d|/)")
_RESERVED = re.compile(
    r"(?:.*\.)?(?:example\.(?:com|org|net)|example|test|invalid)"
    r"|(?:192\.0\.2|198\.51\.100|203\.0\.113)\.\d+|\[?2001:0?db8:.*",
    re.IGNORECASE,
)


def with_reserved_hosts(value: Json, name: str = "") -> Json:
    """`value` with every host, address and mailbox in it moved to a reserved one."""
    if isinstance(value, dict):
        return {key: with_reserved_hosts(member, key) for key, member in value.items()}
    if isinstance(value, list):
        return [with_reserved_hosts(item, name) for item in value]
    if not isinstance(value, str) or len(value) > _LONGEST_SEARCHED:
        return value
    bare = _BARE if kind_by_name(name) in NETWORK_KINDS else _BARE_DOMAIN
    if "://" in value or value.startswith("//"):
        value = _IN_URL.sub(_replacement, value)
    for finder in (_IN_MAILBOX, _ADDRESS, _ADDRESS_6, bare):
        value = finder.sub(_replacement, value)
    return value


def _replacement(found: re.Match[str]) -> str:
    host = found["host"]
    if _RESERVED.fullmatch(host):
        return found[0]
    if ":" in host:
        return found["before"] + ("[2001:db8::1]" if host.startswith("[") else "2001:db8::1")
    if re.fullmatch(r"\d+(\.\d+){3}", host):
        return f"{found['before']}192.0.2.{host.rpartition('.')[2]}"
    return f"{found['before']}example.com"

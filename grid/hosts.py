"""What the name of a host says, without a look-up."""

from ipaddress import IPv4Address, IPv6Address, ip_address


def address_in(host: str) -> IPv4Address | IPv6Address | None:
    """None if `host` is a name."""
    try:
        return ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    address = address_in(host)
    return host.lower() == "localhost" if address is None else address.is_loopback

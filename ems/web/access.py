"""Who may ask what, and how often."""

import hashlib
import hmac
import socket
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple
from urllib.parse import urlsplit

from aiohttp import web

from grid.hosts import address_in, is_loopback

MAX_PEERS = 1000


class Rate(NamedTuple):
    per_s: float
    burst: float


READS = Rate(40, 200)
CHANGES = Rate(2, 30)
REFUSALS = Rate(2, 60)


class Refusal(Exception):
    """A request that is answered with an error."""

    def __init__(self, status: int, cause: str, fix: str) -> None:
        super().__init__(cause)
        self.status, self.cause, self.fix = status, cause, fix


class Limiter:
    """A token bucket for each key. It forgets the least recent beyond `MAX_PEERS`."""

    def __init__(self, monotonic_s: Callable[[], float] = time.monotonic) -> None:
        self._monotonic_s = monotonic_s
        self._buckets: OrderedDict[Hashable, tuple[float, float]] = OrderedDict()

    def allows(self, key: Hashable, rate: Rate, cost: float = 1) -> bool:
        now_s = self._monotonic_s()
        left, then_s = self._buckets.pop((key, rate), (rate.burst, now_s))
        left = min(rate.burst, left + (now_s - then_s) * rate.per_s)
        self._buckets[key, rate] = (left - cost if left >= cost else left, now_s)
        if len(self._buckets) > MAX_PEERS:
            self._buckets.popitem(last=False)
        return left >= cost


class Gate:
    """Reading is open only to a daemon that nobody else can reach: on loopback, and with no other `names`."""

    def __init__(self, token: str, host: str, names: Iterable[str]) -> None:
        self._digest = _digest(token)
        self._names = {name.rstrip(".") for name in names}
        self.open_to_read = is_loopback(host) and not self._names
        machine = socket.gethostname().lower()
        self._own = set() if is_loopback(host) else {host.lower(), machine, f"{machine}.local"}
        self._limiter = Limiter()

    def admit(self, request: web.Request, changes: bool, cost: float = 1) -> None:
        """Raise a Refusal unless the request may be served.

        Those who hold the token have limits of their own, so others at the same address cannot lock them out.
        """
        try:
            self._check_host(request)
            self._check_origin(request)
            trusted = self._check_token(request, needed=changes or not self.open_to_read)
        except Refusal:
            self._spend((request.remote, False), REFUSALS, 1)
            raise
        self._spend((request.remote, trusted), CHANGES if changes else READS, cost)

    def _check_host(self, request: web.Request) -> None:
        """A foreign name is how a page from elsewhere would get at us, by having it resolve to our address."""
        if "Host" not in request.headers:  # HTTP/1.0, so not a browser
            return
        name = _host_name(request.headers["Host"])
        by_address = bool(self._own) and address_in(name) is not None  # any, since a router may translate ours
        if not (is_loopback(name) or by_address or name in self._own or name in self._names):
            raise Refusal(403, "the daemon does not go by this name", "list the name under web.names in the site file")

    def _check_origin(self, request: web.Request) -> None:
        if (origin := request.headers.get("Origin")) is None:
            return
        scheme, _, authority = origin.lower().partition("://")
        ours = authority == request.headers.get("Host", "").lower() or _host_name(authority) in self._names
        if scheme not in ("http", "https") or not ours:
            raise Refusal(403, "the request comes from a page of another site", "use the daemon's own page")

    def _check_token(self, request: web.Request, needed: bool) -> bool:
        scheme, _, offered = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "bearer":
            if needed:
                raise Refusal(401, "this needs the token", "send the header `Authorization: Bearer TOKEN`")
            return False
        if not hmac.compare_digest(_digest(offered.strip()), self._digest):
            raise Refusal(401, "this is not the token", "the daemon's log says where it keeps the one that it made")
        return True

    def _spend(self, key: Hashable, rate: Rate, cost: float) -> None:
        if not self._limiter.allows(key, rate, cost):
            raise Refusal(429, "there are too many requests", "wait a second")


def _host_name(authority: str) -> str:
    """The host of `HOST:PORT`, or nothing if that is not what it is."""
    try:
        parts = urlsplit(f"//{authority}")
    except ValueError:
        return ""
    return (parts.hostname or "").rstrip(".") if parts.netloc == authority and "@" not in authority else ""


def _digest(token: str) -> bytes:
    """Of one length, so that comparing two tells nothing of the token's."""
    return hashlib.sha256(token.encode(errors="replace")).digest()

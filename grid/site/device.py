"""How to reach a device."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from grid.errors import InputError
from grid.site.points import PointMap, check_topic
from grid.site.section import Section, SitePath
from grid.units import Period

MODBUS_PORT = 502
_ENDPOINT = re.compile(r"(?:\[([0-9a-f:.]+(?:%\w+)?)\]|([\w-]{1,63}(?:\.[\w-]{1,63})*\.?))(?::([0-9]{1,5}))?")


class Endpoint(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_endpoint(written: str, default_port: int = MODBUS_PORT) -> Endpoint:
    """Read `HOST` or `HOST:PORT`. The error does not quote the text, which may be a URL with a password."""
    match = _ENDPOINT.fullmatch(written.strip().lower()) if len(written) < 300 else None
    if not match or not 0 < int(match[3] or default_port) < 65_536:
        raise InputError("", "this is not a host and port", f"write it as in 192.168.1.20:{default_port}")
    return Endpoint(match[1] or match[2], int(match[3] or default_port))


def _host_and_port(written: str) -> str:
    parse_endpoint(written)
    return written


def _short_for(key: str) -> BeforeValidator:
    def expand(written: Any) -> Any:
        return {key: written} if isinstance(written, str) else written

    return BeforeValidator(expand, json_schema_input_type=str | dict[str, Any])


def _profile(written: str, info: ValidationInfo) -> str:
    if not written.lower().endswith((".yaml", ".yml")):
        return written
    return str((info.context or {}).get("folder", Path()) / Path(written.replace("\\", "/")).expanduser())


HostAndPort = Annotated[str, AfterValidator(_host_and_port)]


class Serial(Section):
    """An RS-485 or RS-232 line."""

    port: str = Field(pattern=r"^[^:\x00]+$|^/dev/[^\x00]+$")
    """As in `/dev/ttyUSB0`."""
    baud: int = Field(9600, ge=50, le=4_000_000, strict=True)
    """Bits per second."""
    parity: Literal["none", "even", "odd"] = "none"
    """As set on the devices."""
    stop_bits: Literal[1, 2] = 1
    """As set on the devices."""


class Broker(Section):
    """An MQTT broker. The password is never written in the site file."""

    host: HostAndPort
    """`HOST` or `HOST:PORT`. The default port is 1883, or 8883 with TLS."""
    tls: bool = False
    """Encrypt, and verify the broker's certificate and name. Implied by `ca_file` and `cert_file`."""
    ca_file: SitePath | None = None
    """The authority to trust, in place of the system's."""
    cert_file: SitePath | None = None
    """Our own certificate, where the broker asks for one."""
    key_file: SitePath | None = None
    """Its key, unless `cert_file` holds that too."""
    username: str | None = None
    """The user to log in as."""
    username_env: str | None = None
    """Or the environment variable that holds it."""
    password_env: str | None = Field(None, repr=False)
    """The environment variable that holds the password."""
    password_file: SitePath | None = None
    """Or the file that holds it."""
    status_topic: str | None = Field(None, max_length=1000)
    """Where the daemon says `online`, and `offline` as its last will. Default: `ems/SITE NAME/status`."""

    @model_validator(mode="before")
    @classmethod
    def _no_secret(cls, written: Any) -> Any:
        if isinstance(written, dict) and "password" in written:
            raise InputError("password", "a site file must not hold a password", "use password_env or password_file")
        return written

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for one, other in (("username", "username_env"), ("password_env", "password_file")):
            if getattr(self, one) and getattr(self, other):
                raise InputError(other, f"there is a {one} too", "keep one of the two")
        if (self.password_env or self.password_file) and not (self.username or self.username_env):
            raise InputError("username", "a password needs a user", "add username or username_env")
        if self.key_file and not self.cert_file:
            raise InputError("cert_file", "a key needs its certificate", "add cert_file")
        check_topic("status_topic", self.status_topic)
        return self

    @property
    def encrypted(self) -> bool:
        return bool(self.tls or self.ca_file or self.cert_file)

    @property
    def endpoint(self) -> Endpoint:
        return parse_endpoint(self.host, 8883 if self.encrypted else 1883)


BrokerField = Annotated[Broker, _short_for("host")]


class Device(PointMap):
    """One machine's controller or meter. It has one of `modbus`, `rtu_over_tcp`, `serial` and `mqtt`."""

    modbus: HostAndPort | None = None
    """Modbus TCP, as `HOST` or `HOST:PORT`."""
    rtu_over_tcp: HostAndPort | None = None
    """Modbus RTU through a transparent gateway, as `HOST:PORT`."""
    serial: Annotated[Serial, _short_for("port")] | None = None
    """Modbus RTU on a serial line: its port, or a block."""
    mqtt: BrokerField | None = None
    """An MQTT broker: `HOST:PORT`, or a block."""
    unit: int = Field(1, ge=0, le=255, strict=True)
    """The Modbus unit id."""
    topic: str | None = Field(None, max_length=1000)
    """What `{topic}` stands for in the MQTT points. Default: `plant/ASSET/N`, with machines counted from 1."""
    availability: str | None = Field(None, max_length=1000)
    """The MQTT topic on which the device says `online`, and `offline` as its last will."""
    profile: Annotated[str, AfterValidator(_profile)] | None = None
    """A bundled profile's name, `sunspec`, or a YAML file."""
    model: int | None = Field(None, ge=1, le=65_534, strict=True)
    """With `profile: sunspec`, the model to take power from, where a device has both an inverter and a meter."""
    reversed: bool = False
    """The device reports power with the opposite sign, as when a meter is wired the other way round."""
    simulated: bool = False
    """`ems simulate` serves this device."""
    timeout_s: Period = Field(1.0, alias="timeout", le=60)
    """How long to wait for a reply, in real time."""
    max_age_s: Period = Field(10.0, alias="max_age")
    """An older reading is stale."""
    expires_s: Period | None = Field(None, alias="expires")
    """The device drops its commands after so long. Applies to all that are not persistent and state no time."""

    @model_validator(mode="after")
    def _reachable(self) -> Self:
        ways = [key for key in ("modbus", "rtu_over_tcp", "serial", "mqtt") if getattr(self, key)]
        if len(ways) != 1:
            cause = f"the device has {ways[0]} too" if ways else "the device has no address"
            raise InputError(ways[1] if ways else "", cause, "give one of modbus, rtu_over_tcp, serial and mqtt")
        foreign = ("registers", "unit", "model") if self.mqtt else ("topics", "topic", "availability")
        for key in self.model_fields_set.intersection(foreign):
            raise InputError(key, f"it does not apply to {ways[0]}", "remove it")
        if not (self.profile or self.registers or self.topics):
            fix = f"name one, as in profile: genset, or list the device's {'topics' if self.mqtt else 'registers'}"
            raise InputError("profile", "it is missing", fix)
        if self.unit == 0 and not self.modbus:
            raise InputError("unit", "on RTU, unit 0 addresses every device at once", "use the device's own id")
        if self.model and self.profile != "sunspec":
            raise InputError("model", "only a SunSpec device has models", "remove it, or use profile: sunspec")
        check_topic("topic", self.topic)
        check_topic("availability", self.availability)
        return self

    @property
    def endpoint(self) -> Endpoint | None:
        """The host and port to connect to; None on a serial line."""
        address = self.modbus or self.rtu_over_tcp
        return self.mqtt.endpoint if self.mqtt else parse_endpoint(address) if address else None

    @property
    def link(self) -> str:
        """The endpoint or serial port, which all devices on it share."""
        return str(Path(self.serial.port).resolve() if self.serial else self.endpoint)

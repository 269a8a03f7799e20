"""Settings of the dashboard, the API and publishing."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from grid.errors import InputError
from grid.site.device import BrokerField, parse_endpoint
from grid.site.points import check_topic
from grid.site.section import Section, SitePath
from grid.units import Period

TOKEN_VARIABLE = "EMS_TOKEN"


class Web(Section):
    """Where the daemon listens, and who may use it."""

    host: str = Field("127.0.0.1", min_length=1, max_length=253)
    """The address to listen on; `0.0.0.0` for all. Beyond loopback, reading needs the token too."""
    port: int = Field(8080, ge=0, le=65_535, strict=True)
    """Of the dashboard, the API and the metrics."""
    names: tuple[Annotated[str, AfterValidator(lambda name: parse_endpoint(name).host)], ...] = Field((), max_length=50)
    """Further names by which browsers reach the daemon, as through DNS or a proxy. Reading then needs the token."""
    token_file: SitePath | None = None
    """The file that holds the token. Default: the environment variable `EMS_TOKEN`, or else a generated token."""
    cert_file: SitePath | None = None
    """A certificate in PEM, which turns TLS on."""
    key_file: SitePath | None = None
    """Its key, unless `cert_file` holds that too."""

    @model_validator(mode="before")
    @classmethod
    def _no_secret(cls, written: Any) -> Any:
        if isinstance(written, dict) and "token" in written:
            raise InputError("token", "a site file must not hold the token", f"use token_file or {TOKEN_VARIABLE}")
        return written

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.key_file and not self.cert_file:
            raise InputError("cert_file", "a key needs its certificate", "add cert_file")
        return self


class Publish(Section):
    """Where state and decisions are published."""

    broker: BrokerField
    """`HOST:PORT`, or a block. Outside forecasts arrive through it too."""
    topic: str | None = Field(None, max_length=500)
    """What all topics begin with. Default: `ems/SITE NAME`."""
    every_s: Period = Field(10.0, alias="every", ge=1)
    """How often the state is published, in real time. It also follows each decision."""
    home_assistant: bool = False
    """Announce the site's sensors to Home Assistant."""
    discovery_prefix: str = Field("homeassistant", max_length=500)
    """As set in Home Assistant."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_topic("topic", self.topic)
        check_topic("discovery_prefix", self.discovery_prefix)
        return self

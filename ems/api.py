"""The public Python API, which `import ems` gives."""

from collections.abc import Mapping
from datetime import UTC, datetime
from os import PathLike
from pathlib import Path
from typing import get_args

from ems import replays
from ems.control.decide import Decider
from ems.control.decision import Decision
from ems.control.rest import from_rest
from ems.replays import Replay
from grid.errors import InputError
from grid.site import Site, SiteFile
from grid.site.section import choose_from
from grid.state import Policy

__all__ = ["Decision", "InputError", "Replay", "Site", "dispatch", "load_site", "replay"]


def load_site(path: str | PathLike[str], values: Mapping[str, object] | None = None) -> Site:
    """Read and validate a site file. `values` replaces some of its values, as in `{"assets.pv.rated": "2 MW"}`."""
    file = SiteFile.read(Path(path))
    return (file.with_values(values) if values else file).site()


def dispatch(
    site: Site | str | PathLike[str],
    settings: Mapping[str, str] | None = None,
    *,
    at: datetime | None = None,
    policy: Policy = "optimal",
    seed: int = 0,
) -> Decision:
    """Make one decision from rest. `settings` hold over the horizon, as in `{"town": "17 MW", "battery": "14 %"}`.

    Loads, PV and wind without a setting follow their series from `at`, by default their start.
    """
    site = _site(site)
    written = [f"{name}={value}" for name, value in (settings or {}).items()]
    return Decider(site, _policy(policy), seed).decide(*from_rest(site, written, _in_utc(at, site)))


def replay(
    site: Site | str | PathLike[str],
    *,
    start: datetime | None = None,
    end: datetime | None = None,
    seed: int = 0,
    foresight: bool = False,
    outages: bool = True,
    policy: Policy = "optimal",
) -> Replay:
    """Play the site's series from `start` up to `end` through the controller and the simulator."""
    site = _site(site)
    start, end, policy = _in_utc(start, site), _in_utc(end, site), _policy(policy)
    return replays.replay(site, start=start, end=end, seed=seed, foresight=foresight, outages=outages, policy=policy)


def _site(site: Site | str | PathLike[str]) -> Site:
    return site if isinstance(site, Site) else load_site(site)


def _policy(policy: Policy) -> Policy:
    if policy not in get_args(Policy):
        raise InputError("policy", f"there is no policy {policy!r}", choose_from(policy, get_args(Policy)))
    return policy


def _in_utc(time: datetime | None, site: Site) -> datetime | None:
    return time and time.replace(tzinfo=time.tzinfo or site.zone).astimezone(UTC)

"""island-ems: an energy management system for islands and microgrids. docs/python.md describes this API."""

from typing import TYPE_CHECKING, Any

__all__ = ["Decision", "InputError", "Replay", "Site", "dispatch", "load_site", "replay"]

if TYPE_CHECKING:
    from ems.api import Decision, InputError, Replay, Site, dispatch, load_site, replay


def __getattr__(name: str) -> Any:
    """Load the API on first use, so that the command line starts without the solver."""
    if name not in __all__:
        raise AttributeError(f"module 'ems' has no attribute {name!r}")
    from ems import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__

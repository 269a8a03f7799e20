"""A site's series, played through the controller and the simulator."""

from ems.replays.result import Replay
from ems.replays.run import replay

__all__ = ["Replay", "replay"]

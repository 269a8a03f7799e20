"""A site's series, played through the controller and the simulator."""

from ems.replay.result import Replay
from ems.replay.run import replay

__all__ = ["Replay", "replay"]

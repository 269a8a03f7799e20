"""The dispatch as a mixed-integer linear program. docs/models.md gives the equations."""

from optimizer.milp.frame import Cover, Event
from optimizer.milp.planner import Planner

__all__ = ["Cover", "Event", "Planner"]

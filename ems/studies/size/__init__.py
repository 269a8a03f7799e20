"""`ems size`: choose a plant, try it under the controller, and enlarge it if it fails."""

from ems.studies.size.study import Sizing, size

__all__ = ["Sizing", "size"]

"""The plant in continuous time: single machines that take commands, and the frequency that they keep."""

from simulator.live.plant import LivePlant

__all__ = ["LivePlant"]

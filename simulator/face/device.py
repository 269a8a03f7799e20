"""One simulated device, whatever its protocol."""

from dataclasses import dataclass

from drivers.profile import Binding
from grid.readings import Point
from grid.site.points import Conversion
from simulator.live import LivePlant


@dataclass
class Served:
    """A machine of the plant as its binding describes it, and the faults of its link."""

    plant: LivePlant
    binding: Binding
    revert_s: float | None = None
    """Commands lapse after so long, where the site file states no `expires`."""
    silent: bool = False
    delay_s: float = 0.0
    """In real seconds."""

    def read(self) -> dict[Point, float]:
        return self.plant.read(self.binding.key)

    def command(self, point: Point, value: float | None, spec: Conversion) -> None:
        expires_s = None if spec.persistent else spec.expires_s or self.binding.device.expires_s or self.revert_s
        self.plant.command(self.binding.key, {point: value}, expires_s)

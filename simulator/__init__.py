"""The plant's physics and faults, stepped for replays or served live as Modbus and MQTT devices."""

from simulator.outcome import AssetOutcome, Outcome
from simulator.plant import Plant

__all__ = ["AssetOutcome", "Outcome", "Plant"]

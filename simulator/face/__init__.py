"""The live plant as Modbus and MQTT devices on real sockets."""

from simulator.face.scenario import Scenario, read_scenario
from simulator.face.simulation import Simulation
from simulator.face.wiring import wire

__all__ = ["Scenario", "Simulation", "read_scenario", "wire"]

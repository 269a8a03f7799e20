"""Modbus, SunSpec and MQTT devices. The protocol libraries are imported only once a device needs them."""

from drivers.channel import Health
from drivers.devices import Devices
from drivers.profile import check_devices

__all__ = ["Devices", "Health", "check_devices"]

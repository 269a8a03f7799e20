"""Modbus, SunSpec and MQTT devices, described as data."""

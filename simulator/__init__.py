"""The plant's physics, faults and synthetic weather, and its Modbus and MQTT face."""

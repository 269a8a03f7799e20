# A meter. It reads negative for what draws from the bus.
# The project's own layout, for a PLC or gateway to follow. It is no vendor's map.
format: 1
address_base: 0
registers:
  power_kw: {address: 0, type: float32, unit: kW}
  frequency_hz: {address: 6, type: float32, unit: Hz}
topics:
  power_kw: {topic: "{topic}/state", path: power_kw, unit: kW}
  frequency_hz: {topic: "{topic}/state", path: frequency_hz, unit: Hz}

# A load that can be shed. Its power is negative; its demand and its limit are positive.
# The project's own layout, for a PLC or gateway to follow. It is no vendor's map.
format: 1
address_base: 0
registers:
  power_kw: {address: 0, type: float32, unit: kW}
  available_kw: {address: 2, type: float32, unit: kW}
  frequency_hz: {address: 6, type: float32, unit: Hz}
  limit_kw: {address: 14, type: float32, unit: kW}
topics:
  power_kw: {topic: "{topic}/state", path: power_kw, unit: kW}
  available_kw: {topic: "{topic}/state", path: available_kw, unit: kW}
  frequency_hz: {topic: "{topic}/state", path: frequency_hz, unit: Hz}
  limit_kw: {topic: "{topic}/state", path: limit_kw, unit: kW, write: "{topic}/set/limit_kw"}

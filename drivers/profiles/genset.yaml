# A generator, or another machine that is started and stopped.
# The project's own layout, for a PLC or gateway to follow. It is no vendor's map.
format: 1
address_base: 0
registers:
  power_kw: {address: 0, type: float32, unit: kW}
  frequency_hz: {address: 6, type: float32, unit: Hz}
  running: {address: 8}
  fault: {address: 9}
  run: {address: 11}
  setpoint_kw: {address: 12, type: float32, unit: kW}
  reserve_up_kw: {address: 16, type: float32, unit: kW}
  reserve_down_kw: {address: 18, type: float32, unit: kW}
topics:
  power_kw: {topic: "{topic}/state", path: power_kw, unit: kW}
  frequency_hz: {topic: "{topic}/state", path: frequency_hz, unit: Hz}
  running: {topic: "{topic}/state", path: running}
  fault: {topic: "{topic}/state", path: fault}
  run: {topic: "{topic}/state", path: run, write: "{topic}/set/run"}
  setpoint_kw: {topic: "{topic}/state", path: setpoint_kw, unit: kW, write: "{topic}/set/setpoint_kw"}
  reserve_up_kw: {topic: "{topic}/state", path: reserve_up_kw, unit: kW, write: "{topic}/set/reserve_up_kw"}
  reserve_down_kw: {topic: "{topic}/state", path: reserve_down_kw, unit: kW, write: "{topic}/set/reserve_down_kw"}

# A line's breaker.
# The project's own layout, for a PLC or gateway to follow. It is no vendor's map.
format: 1
address_base: 0
registers:
  fault: {address: 9}
topics:
  fault: {topic: "{topic}/state", path: fault}

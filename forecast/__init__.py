"""Forecasts of load, PV and wind, their errors, and the physics that turns weather into power."""

"""The words that all parts share: site file, quantities, time series, readings, state and plans.

Units are kW, kWh, seconds, UTC and fractions from 0 to 1. Power into a bus is positive, so a load or a charging store
is negative.
"""

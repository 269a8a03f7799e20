"""The words that all parts share: site file, quantities, time series, readings, state and plans.

Units are kW, kWh, seconds, UTC and fractions from 0 to 1. What gives power to a bus counts as positive, and
what draws from it as negative.
"""

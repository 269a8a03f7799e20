"""The live controller: a fast loop on the devices, and a decision for every step."""

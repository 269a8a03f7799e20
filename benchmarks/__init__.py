"""Speed and memory, each beside its baseline. Every module has `measure() -> dict`; `make bench` runs them all."""

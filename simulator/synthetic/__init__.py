"""Seeded years of load and weather, made from a short record or from a few figures (after Itschner 2020)."""

from simulator.synthetic.generate import Synthetic, generate
from simulator.synthetic.recipe import Recipe

__all__ = ["Recipe", "Synthetic", "generate"]

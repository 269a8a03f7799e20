"""Weather into power. Importing this is cheap: pvlib loads only when the sun is needed."""

from forecast.physics.assets import available_kw, clear_sky_share

__all__ = ["available_kw", "clear_sky_share"]

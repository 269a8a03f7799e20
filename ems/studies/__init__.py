"""Studies of a site that run apart from its control."""

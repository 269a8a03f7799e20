"""island-ems: an energy management system for islands and microgrids."""

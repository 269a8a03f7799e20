"""YAML files of ours (sites, profiles, scenarios), with mistakes reported by file, line, key and fix."""

from grid.documents.document import Document, parse_yaml, read_yaml

__all__ = ["Document", "parse_yaml", "read_yaml"]

"""A YAML file, and its validation against a model."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from grid.documents.keys import Keys, Mistake, split_keys
from grid.documents.syntax import load
from grid.errors import InputError, InputErrors
from grid.text import read_text

MAX_BYTES = 1_000_000
MAX_MISTAKES = 30

M = TypeVar("M", bound=BaseModel)


@dataclass(frozen=True)
class Document:
    """A YAML file as plain data, which remembers the line of each key."""

    path: Path
    data: Any
    lines: Mapping[Keys, int]

    def validate(self, model: type[M], context: Mapping[str, Any] | None = None) -> M:
        """Return the data as `model`, or raise an InputError with every mistake. Paths are relative to the file."""
        try:
            return model.model_validate(self.data, context={"folder": self.path.parent, **(context or {})})
        except ValidationError as failure:
            from grid.documents.mistakes import explain  # it builds on grid.site, which imports this module

            mistakes = sorted(explain(failure, model, self.data), key=lambda mistake: self._line(mistake.keys))
        errors = [self._located(mistake) for mistake in mistakes[:MAX_MISTAKES]]
        if len(mistakes) > MAX_MISTAKES:
            errors.append(InputError(str(self.path), f"and {len(mistakes) - MAX_MISTAKES} more mistakes"))
        raise InputErrors(*errors)

    def error(self, key: str, cause: str, fix: str = "") -> InputError:
        """An error at a dotted key, with its file and line."""
        return self._located(Mistake(split_keys(self.data, key), cause, fix))

    def _line(self, keys: Keys) -> int:
        return next((self.lines[keys[:n]] for n in range(len(keys), -1, -1) if keys[:n] in self.lines), 1)

    def _located(self, mistake: Mistake) -> InputError:
        place = f"{self.path}:{self._line(mistake.keys)}"
        dotted = ".".join(str(key)[:100] for key in mistake.keys)
        return InputError(f"{place}: {dotted}" if dotted else place, mistake.cause, mistake.fix)


def parse_yaml(text: str, path: Path) -> Document:
    """Parse `text` as if it were the content of `path`."""
    data, lines = load(text, str(path))
    if data is None:
        raise InputError(str(path), "the file is empty", "check the path, and that the file was saved")
    return Document(path, data, lines)


def read_yaml(path: str | Path) -> Document:
    """Read a YAML 1.2 file in any usual encoding."""
    return parse_yaml(read_text(Path(path), MAX_BYTES), Path(path))

"""YAML 1.2 text to plain data, with the line of every key."""

import re
from collections.abc import Iterator
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from grid.documents.keys import Keys
from grid.errors import InputError, InputErrors

MAX_DEPTH = 30
MAX_VALUES = 200_000  # with aliases written out

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}")
_PREFIXED = re.compile(r"0x[0-9a-fA-F]{1,30}|0o[0-7]{1,30}|0b[01]{1,64}")
_FLOAT = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_ADVICE = {
    "mapping values are not allowed": "indent the line like its neighbours, or put a value that has a colon in quotes",
    "expected ',' or": "close the bracket, and put a comma between its entries",
    "could not find expected ':'": "write a colon and a blank between the key and its value",
    "escape": "write / in paths, or use single quotes",
    "end of stream": "close the quotation mark",
    "cannot start any token": "put the value in quotes, and use blanks in place of tabs",
}


def load(text: str, name: str) -> tuple[Any, dict[Keys, int]]:
    """Return the data, and the line of each path of keys."""
    # Pasting from a web page or a word processor brings no-break spaces and code fences.
    text = text.lstrip("\ufeff").rstrip("\x1a\0").replace("\xa0", " ").replace("\u202f", " ")
    text = re.sub(r"^```\w*$", "", text, flags=re.MULTILINE)
    builder = _Builder(iter(YAML(typ="safe", pure=True).parse(_without_tabs(text, name))), name)
    try:
        data = builder.document()
    except MarkedYAMLError as error:
        raise _syntax_error(error, name) from None
    except YAMLError as error:
        line = text.count("\n", 0, getattr(error, "position", 0)) + 1
        raise InputError(f"{name}:{line}", "there is a control character", "remove it") from None
    except InputError:
        raise
    except (AssertionError, OverflowError, ValueError) as error:  # ruamel's, on odd directives and escapes
        raise InputError(name, f"this is not valid YAML ({error})", "check its %YAML line and its \\ escapes") from None
    if builder.repeated:
        raise InputErrors(*builder.repeated[:20])
    return data, builder.lines


def _without_tabs(text: str, name: str) -> str:
    """Tabs are plain where they alone indent. Beside blanks, their width decides what the file means."""
    tabbed = re.search(r"^ *\t[ \t]*[^\s#]", text, re.MULTILINE)
    if tabbed and re.search(r"^ +[^\s#]", text, re.MULTILINE):
        line = text.count("\n", 0, tabbed.start()) + 1
        raise InputError(f"{name}:{line}", "this line is indented with a tab, others with blanks", "use blanks only")
    return text.replace("\t", "  ")


def _syntax_error(error: MarkedYAMLError, name: str) -> InputError:
    problem = str(error.problem)
    unclosed = error.context_mark is not None and "block" not in str(error.context)
    mark = error.context_mark if unclosed else error.problem_mark
    fix = next((fix for sign, fix in _ADVICE.items() if sign in problem), "indent the keys of one block equally")
    return InputError(f"{name}:{mark.line + 1}", f"this is not valid YAML ({problem})", fix)


def _scalar(event: Any) -> Any:
    text = event.value
    if event.style or str(event.tag).endswith(":str"):
        return text
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if _INTEGER.fullmatch(text):
        return int(text)
    if _PREFIXED.fullmatch(text):
        return int(text, 0)
    return float(text) if len(text) < 100 and _FLOAT.fullmatch(text) else text


class _Builder:
    """Builds data from the parser's events, so that the limits hold before the work is done."""

    def __init__(self, stream: Iterator[Any], name: str) -> None:
        self.lines: dict[Keys, int] = {}
        self.repeated: list[InputError] = []
        self._stream = stream
        self._name = name
        self._anchors: dict[str, Any] = {}
        self._values = 0
        self._line = 1

    def document(self) -> Any:
        data = None
        for event in self._stream:
            if isinstance(event, events.NodeEvent):
                value = self._value(event, ())
                if data is not None and value is not None:
                    self._line = event.start_mark.line + 1
                    raise self._error("a second document starts here", "remove the --- line above")
                data = data if value is None else value
        return data

    def _error(self, cause: str, fix: str) -> InputError:
        return InputError(f"{self._name}:{self._line}", cause, fix)

    def _count(self, depth: int) -> None:
        self._values += 1
        if depth > MAX_DEPTH:
            raise self._error(f"blocks are nested over {MAX_DEPTH} deep", "check the brackets and the indentation")
        if self._values > MAX_VALUES:
            raise self._error(f"there are over {MAX_VALUES:,} values, aliases included", "use fewer")

    def _value(self, event: Any, keys: Keys) -> Any:
        self._line = event.start_mark.line + 1
        self.lines.setdefault(keys, self._line)
        self._count(len(keys))
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(f"*{event.anchor} refers to nothing", f"mark an earlier block with &{event.anchor}")
            return self._copy(self._anchors[event.anchor], len(keys))
        if event.tag and not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|bool|null|map|seq)", str(event.tag)):
            raise self._error(f"the tag {str(event.tag)[:60]} is not supported", "write the value itself")
        value: Any
        if isinstance(event, events.MappingStartEvent):
            value = self._mapping(keys)
        elif isinstance(event, events.SequenceStartEvent):
            value = [self._value(item, (*keys, index)) for index, item in enumerate(self._entries())]
        else:
            value = _scalar(event)
        if event.anchor:
            self._anchors[event.anchor] = value
        return value

    def _entries(self) -> Iterator[Any]:
        while not isinstance(event := next(self._stream), events.CollectionEndEvent):
            yield event

    def _mapping(self, keys: Keys) -> dict[Any, Any]:
        own: dict[Any, Any] = {}
        merged: dict[Any, Any] = {}
        for event in self._entries():
            self._line = event.start_mark.line + 1
            if not isinstance(event, events.ScalarEvent):
                raise self._error("a key must be plain text", "check the brackets")
            key = _scalar(event)
            key = event.value if key is None or isinstance(key, bool) else key
            if key in own:
                place = f"{self._name}:{self._line}: {'.'.join(map(str, (*keys, key)))}"
                cause = f"this key is also on line {self.lines[*keys, key]}"
                self.repeated.append(InputError(place, cause, "remove or rename one of the two"))
            self.lines[*keys, key] = self._line
            value = self._value(next(self._stream), (*keys, key))
            if key != "<<":
                own[key] = value
                continue
            for block in value if isinstance(value, list) else [value]:
                if not isinstance(block, dict):
                    raise self._error("<< merges blocks only", "refer to a block of keys, as in <<: *genset")
                merged = block | merged
        return merged | own

    def _copy(self, value: Any, depth: int) -> Any:
        self._count(depth)
        if isinstance(value, dict):
            return {key: self._copy(entry, depth + 1) for key, entry in value.items()}
        return [self._copy(entry, depth + 1) for entry in value] if isinstance(value, list) else value

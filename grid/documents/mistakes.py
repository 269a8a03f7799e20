"""Pydantic's findings, put in the user's words."""

import re
from collections.abc import Iterator
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from grid import units
from grid.documents.keys import Keys, Mistake, split_keys
from grid.errors import InputError
from grid.site.section import choose_from

_MISSING = "it is missing"
_STRAY_KEY = ("extra_forbidden", "invalid_key")
_BOUNDS = {
    "greater_than": ("gt", "too low", "more than {}"),
    "greater_than_equal": ("ge", "too low", "{} or more"),
    "less_than": ("lt", "too high", "less than {}"),
    "less_than_equal": ("le", "too high", "{} or less"),
}
_BLOCK = ("a block of keys", "write key: value, with a blank after the colon, indented below or within { }")
_LIST = ("a list", "write its entries within [ ], with commas between them")
_KINDS = {
    "int": ("a whole number", "write digits only, without quotes or a unit"),
    "float": ("a number", "write it with a decimal point and without a unit"),
    "finite": ("a finite number", "write a real value"),
    "bool": ("true or false", "write true or false"),
    "string": ("text", "put it in quotes"),
    "path": ("a path", "write the file's name, in quotes if need be"),
    "dict": _BLOCK,
    "model": _BLOCK,
    "list": _LIST,
    "tuple": _LIST,
}


def explain(failure: ValidationError, model: type[BaseModel], data: Any) -> list[Mistake]:
    """One mistake for each key at fault."""
    found: dict[Keys, Mistake] = {}
    for details in failure.errors(include_url=False):
        for mistake in _explain(details, model, data):
            # `1,5 MW` within braces is first found to be a 1 without a unit, and then to be a stray key.
            if mistake.keys not in found or details["type"] in _STRAY_KEY:
                found[mistake.keys] = mistake
    for keys, _, fix in list(found.values()):
        meant = re.fullmatch(r"did you mean (.*)\?|write (.*?): .*", fix)
        echo = found.get((*keys[:-1], meant[1] or meant[2])) if meant else None
        if echo and echo.cause == _MISSING:  # a misspelt key is one mistake, not two
            del found[echo.keys]
    return list(found.values())


def _follow(data: Any, location: Keys) -> tuple[Keys, Any, Any]:
    """The keys of `location` that are in the file (pydantic adds labels of its own), their block and their value."""
    keys: list[Any] = []
    block = None
    for key in location:
        in_list = isinstance(data, list) and isinstance(key, int) and key < len(data)
        if in_list or (isinstance(data, dict) and key in data):
            keys.append(key)
            block, data = data, data[key]
    return tuple(keys), block, data


def _explain(details: ErrorDetails, model: type[BaseModel], data: Any) -> Iterator[Mistake]:
    kind, location, context = details["type"], details["loc"], details.get("ctx", {})
    keys, block, written = _follow(data, location)
    if isinstance(raised := context.get("error"), InputError):
        for error in getattr(raised, "errors", [raised]):
            cause = "it has no value" if written is None and not error.place else error.cause
            yield Mistake((*keys, *split_keys(written, error.place)), cause, error.fix)
    elif kind == "missing":
        field = _fields(model, location[:-1]).get(str(location[-1]))
        meaning = f" ({field.description.splitlines()[0].rstrip('.')})" if field and field.description else ""
        yield Mistake((*keys, location[-1]), _MISSING, f"add {location[-1]}{meaning}")
    elif kind in _STRAY_KEY:
        yield _unknown_key(keys, block, _fields(model, location[:-1]))
    elif kind.startswith("union_tag") and isinstance(written, dict):
        key = context["discriminator"].strip("'")
        tags = [tag for option in _options(model, location) for tag in _tags(option, key)]
        cause = f"there is no {key} {_shown(written[key])}" if key in written else _MISSING
        yield Mistake((*keys, key), cause, choose_from(written.get(key, ""), tags))
    else:
        yield Mistake(keys, *_wrong_value(details, written))


def _unknown_key(keys: Keys, block: Any, fields: dict[str, FieldInfo]) -> Mistake:
    key = keys[-1]
    if isinstance(block, dict) and block.get(key, "") is None:
        before = [None, *block][list(block).index(key)]
        if str(key)[:1].isdigit() and str(block.get(before))[-1:].isdigit():
            cause = f"within {{ }} a comma ends the value, so {block[before]},{key} falls in two"
            return Mistake((*keys[:-1], before), cause, "use a decimal point and no thousands separator")
        if ":" in str(key):
            return Mistake(keys, "there is no blank after the colon", f"write {key.replace(':', ': ', 1)}")
    return Mistake(keys, "unknown key", choose_from(key, fields) if fields else "remove it")


def _wrong_value(details: ErrorDetails, written: Any) -> tuple[str, str]:
    kind, context = details["type"], details.get("ctx", {})
    if kind in _BOUNDS:
        name, cause, allowed = _BOUNDS[kind]
        return f"{written} is {cause}", "use " + allowed.format(_in_unit_of(written, context[name]))
    if written is None:
        return "it has no value", "give it one, or remove the key"
    if kind in ("literal_error", "enum"):
        choices = [choice.strip("'") for choice in re.split(r", | or ", context["expected"])]
        fix = f"write {choices[0]}" if len(choices) == 1 else choose_from(written, choices)
        return f"{_shown(written)} is not possible here", fix
    if kind.endswith("too_short"):
        return "it is empty" if not written else "it is too short", f"give at least {context['min_length']}"
    if kind.endswith("too_long"):
        return "it is too long", f"keep its length to {context['max_length']:,}"
    if kind.endswith(("_type", "_parsing", "_from_float", "_number")) and kind.split("_")[0] in _KINDS:
        wanted, fix = _KINDS[kind.split("_")[0]]
        return f"{_shown(written)} is not {wanted}", fix
    return f"{_shown(written)} is not valid", details["msg"].removeprefix("Value error, ")


def _shown(written: Any) -> str:
    if isinstance(written, dict | list):
        return "a block" if isinstance(written, dict) else "a list"
    return repr(written[:60]) if isinstance(written, str) else str(written).lower()


def _in_unit_of(written: Any, bound: float) -> str:
    unit = re.sub(r"^[-+−\d._]+(?:[eE][-+]?\d+)?", "", str(written)).strip()
    factors = (known.factor(unit) for known in vars(units).values() if isinstance(known, units.Dimension))
    return f"{bound / next(filter(None, factors), 1):.10g} {unit}".strip()


def _alternatives(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Annotated:
        return _alternatives(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [option for part in get_args(annotation) for option in _alternatives(part)]
    return [annotation]


def _own_fields(option: Any) -> dict[str, FieldInfo]:
    return {field.alias or name: field for name, field in getattr(option, "model_fields", {}).items()}


def _tags(option: Any, key: str) -> list[str]:
    field = _own_fields(option).get(key)
    return [tag for tag in get_args(field.annotation) if isinstance(tag, str)] if field else []


def _options(model: type[BaseModel], location: Keys) -> list[Any]:
    """The types that the value at `location` may have."""
    options: list[Any] = [model]
    for key in location:
        tagged = [option for option in options if any(key in _tags(option, name) for name in _own_fields(option))]
        inner = [_own_fields(option)[key].annotation for option in options if key in _own_fields(option)]
        inner += [get_args(option)[-1] for option in options if get_origin(option) is dict]
        inner += [get_args(option)[0] for option in options if get_origin(option) in (list, tuple)]
        chosen = tagged if tagged and len(options) > 1 else inner
        options = [option for annotation in chosen for option in _alternatives(annotation)] or options
    return options


def _fields(model: type[BaseModel], location: Keys) -> dict[str, FieldInfo]:
    return {key: field for option in _options(model, location) for key, field in _own_fields(option).items()}

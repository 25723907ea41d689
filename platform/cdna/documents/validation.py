"""Checking a user's document against its type, with errors that name the field at fault."""

import re
from collections.abc import Mapping
from typing import Any, TypeVar

import msgspec
from msgspec import inspect

from cdna.documents.wording import quoted, suggestion
from cdna.errors import InputError

T = TypeVar("T")

DECODE_ERRORS = (msgspec.DecodeError, UnicodeError, RecursionError)
"""All that msgspec raises for bytes that are damaged, or of another type."""


class Strict(msgspec.Struct, frozen=True, forbid_unknown_fields=True, gc=False):
    """The base class of documents in which a misspelt or unknown field is an error."""


def validated(document: object, kind: type[T], source: str, *, _retried: bool = False) -> T:
    """Convert `document` to the type `kind`, or raise an `InputError` that names the faulty field.

    `source` says where the document came from, and begins the error's message.
    """
    try:
        return msgspec.convert(document, kind)
    except msgspec.ValidationError as error:
        if "got `float`" in str(error) and not _retried:
            return validated(_with_integers(document), kind, source, _retried=True)
        raise InputError(f"{source}: {_explain(str(error), document, kind)}") from None


def plain(content: object) -> Any:
    """Convert `content`, including any NumPy numbers and arrays in it, to Python's own types."""

    def from_numpy(value: object) -> object:
        if hasattr(value, "tolist"):
            return value.tolist()
        return dict(value) if isinstance(value, Mapping) else repr(value)

    try:
        return msgspec.to_builtins(content, enc_hook=from_numpy)
    except TypeError as error:
        raise InputError(f"{error}.") from None


def _with_integers(value: object, depth: int = 4) -> object:
    """Turn whole floats in `value` into integers, because many programs write 2 as 2.0."""
    if isinstance(value, dict) and depth:
        return {name: _with_integers(each, depth - 1) for name, each in value.items()}
    if isinstance(value, list | tuple) and depth:
        return [_with_integers(each, depth - 1) for each in value]
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return value


def _explain(message: str, document: Any, kind: type) -> str:
    """Rewrite a msgspec error `message` to name the field, its value and what is allowed."""
    problem, _, path = message.partition(" - at `$")
    path = path.rstrip("`").lstrip(".")
    value, expected, owner = _follow(path, document, inspect.type_info(kind))
    where = f" in {path}{owner}" if path else ""
    if found := re.search(r"unknown field `(.*)`", problem, re.DOTALL):
        return f"unknown field {quoted(found[1])}{where}. {_where_it_belongs(found[1], expected)}"
    if found := re.search(r"missing required field `(.*)`", problem):
        return f"the field {quoted(found[1])} is missing{where}."
    if isinstance(value, float | int) and not isinstance(value, bool):
        shown = "NaN" if value != value else str(value)[:60]
    else:
        shown = "null" if value is None else quoted(value)
    return f"{path or 'the document'}{owner} is {shown}. It must be {_describe(expected)}."


def _follow(path: str, value: Any, expected: Any) -> tuple[Any, Any, str]:
    """Return the value at `path`, its expected type, and a phrase with its party's id, if any."""
    owner = ""
    for name, index in re.findall(r"(\w+)|\[(\d+)\]", path):
        if isinstance(expected, inspect.UnionType):
            expected = expected.types[0]
        if name:
            if isinstance(value.get("id"), str) and name != "id":
                owner = f" (id {quoted(value['id'])})"
            expected = next(field.type for field in expected.fields if field.encode_name == name)
        elif isinstance(expected, inspect.TupleType):
            expected = expected.item_types[int(index)]
        else:
            expected = expected.item_type
        value = value[name or int(index)]
    return value, expected, owner


def _where_it_belongs(name: str, expected: Any) -> str:
    """Return a hint on an unknown field: the section that has it, or the closest known name."""
    for field in expected.fields:
        if name in (inner.name for inner in getattr(field.type, "fields", ())):
            return f"It belongs under {field.name}."
    return suggestion(name, (field.name for field in expected.fields))


def _describe(expected: Any) -> str:
    """Say in words which values the msgspec type `expected` allows."""
    match expected:
        case inspect.UnionType(types):
            return " or ".join(map(_describe, types))
        case inspect.FloatType() | inspect.IntType():
            noun = "a number" if isinstance(expected, inspect.FloatType) else "a whole number"
            words = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
            bounds = ((word, getattr(expected, bound)) for bound, word in words.items())
            limits = " and ".join(f"{word} {n:.12g}" for word, n in bounds if n is not None)
            return f"{noun}, {limits}" if limits else noun
        case inspect.LiteralType(values):
            return " or ".join(map(str, values))
        case inspect.StrType(pattern=str(pattern)):
            return f"text of the form {pattern}"
        case inspect.StrType(max_length=int(longest)):
            return f"text of 1 to {longest} characters"
        case inspect.TupleType(items):
            return f"a list of {len(items)} values"
        case inspect.ListType() | inspect.VarTupleType():
            return "a list" + (" with at least one value" if expected.min_length else "")
        case inspect.StructType():
            return "a set of named fields"
        case inspect.NoneType():
            return "null"
        case inspect.BoolType():
            return "true or false"
    return "text"

"""Describing the project's own documents in `/openapi.json`, without listing their fields again."""

from functools import cache, reduce
from operator import or_
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

import msgspec
from pydantic import BaseModel, create_model


@cache
def model_of(struct: type[msgspec.Struct], **added: type) -> type[BaseModel]:
    """Return a response model with the `added` fields, and then those of `struct`."""
    fields: dict[str, Any] = {name: (kind, ...) for name, kind in added.items()}
    for field in msgspec.structs.fields(struct):
        fields[field.name] = (_translated(field.type), ... if field.required else None)
    return create_model(struct.__name__, __doc__=struct.__doc__, **fields)


def _translated(kind: Any) -> Any:
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return _translated(arguments[0])
    if origin in (Union, UnionType):
        return reduce(or_, map(_translated, arguments))
    if origin in (list, dict):
        return origin[tuple(map(_translated, arguments))]
    return model_of(kind) if isinstance(kind, msgspec.StructMeta) else kind

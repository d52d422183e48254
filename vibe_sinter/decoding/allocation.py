"""Allocates the named tuples of arrays that kernels work in."""

from typing import Any, TypeVar, get_args

import numpy as np

Fields = TypeVar("Fields")


def zeroed(kind: type[Fields], usual: int, /, **fields: Any) -> Fields:
    """A named tuple whose fields are zeros of their annotated dtypes, `usual` long.

    A keyword gives a field another length or shape, or else its value. A field that is itself a
    named tuple is made by its class's `allocate`.
    """
    for name, annotation in kind.__annotations__.items():
        size = fields.get(name, usual)
        if annotation is not int and type(size) in (int, tuple):
            while get_args(annotation):
                annotation = get_args(annotation)[-1]
            make = getattr(annotation, "allocate", None)
            fields[name] = make(size) if make else np.zeros(size, annotation)
    return kind(**fields)

"""Turn nested records of arrays into the flat arrays of one ``.npz`` file, and back. Nothing is pickled."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar, get_args, get_type_hints

import numpy as np
from scipy import sparse

_Record = TypeVar("_Record")
_SPARSE_PARTS = ("data", "indices", "indptr", "shape")


def packed(value: Any, name: str = "") -> dict[str, Any]:
    """Each array under the dotted path of its field. A field that is None is left out."""
    if value is None:
        return {}
    if sparse.issparse(value):
        return {f"{name}.{part}": np.asarray(getattr(value, part)) for part in _SPARSE_PARTS}
    if not is_dataclass(value):
        return {name: np.asarray(value)}
    arrays: dict[str, Any] = {}
    for field in fields(value):
        arrays |= packed(getattr(value, field.name), f"{name}.{field.name}")
    return arrays


def unpacked(kind: type[_Record], arrays: Mapping[str, Any], name: str = "") -> _Record:
    """The record of this kind that was packed under this name."""
    values = {}
    for field_name, annotation in get_type_hints(kind).items():
        path = f"{name}.{field_name}"
        if path in arrays:
            values[field_name] = arrays[path] if arrays[path].ndim else arrays[path].item()
        elif f"{path}.indptr" in arrays:
            *parts, shape = (arrays[f"{path}.{part}"] for part in _SPARSE_PARTS)
            values[field_name] = sparse.csr_array(tuple(parts), tuple(shape))
        elif any(other.startswith(f"{path}.") for other in arrays):
            field_kind: Any = next(filter(is_dataclass, (annotation, *get_args(annotation))))
            values[field_name] = unpacked(field_kind, arrays, path)
    return kind(**values)

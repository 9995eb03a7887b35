"""The saved form of fitted objects: plain arrays, numbers and strings, with a format version.

A pickle names `restore`, `new_instance` and the public names of classes, so the rest of the package
can be moved or rewritten freely. docs/saved-models.md says how to change the format.
"""

import copyreg
from collections.abc import Callable
from dataclasses import fields
from typing import Any, ClassVar

FORMAT_VERSION = 4

_PUBLIC_CLASSES: dict[str, Any] = {}


class Saved:
    """A dataclass saved as its `kind` and its fields, whose names are part of the format."""

    _kinds: ClassVar[dict[str, Callable[..., Any]]] = {}
    _kind: ClassVar[str]

    def __init_subclass__(cls, kind: str | None = None) -> None:
        if kind is not None:
            cls._kind = kind
            Saved._kinds[kind] = cls

    @staticmethod
    def opens_as(kind: str, convert: Callable[..., Any]) -> None:
        """For a kind that older formats have: `convert` takes its fields."""
        Saved._kinds[kind] = convert

    def _saved_fields(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}  # type: ignore[arg-type]

    def __reduce__(self) -> tuple[Any, ...]:
        return restore, (FORMAT_VERSION, to_plain(self))


def to_plain(value: Any) -> Any:
    if isinstance(value, Saved):
        state = {name: to_plain(item) for name, item in value._saved_fields().items()}
        return {"saved_kind": value._kind, **state}
    if type(value) is tuple:
        return tuple(map(to_plain, value))
    return value


def from_plain(value: Any) -> Any:
    if isinstance(value, dict) and "saved_kind" in value:
        state = {name: from_plain(item) for name, item in value.items() if name != "saved_kind"}
        return Saved._kinds[value["saved_kind"]](**state)
    if type(value) is tuple:
        return tuple(map(from_plain, value))
    return value


def check_version(version: Any) -> None:
    if version not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"This model was saved in format {version}, but this version of sklearn_logconcave "
            f"reads formats up to {FORMAT_VERSION}. Upgrade sklearn_logconcave to load it."
        )


def restore(version: int, plain: Any) -> Any:
    check_version(version)
    return from_plain(plain)


def save_by_public_name(cls: type, former_name: str | None = None) -> None:
    """Let instances be pickled without the path of their class's private module."""
    _PUBLIC_CLASSES[cls.__name__] = _PUBLIC_CLASSES[former_name or cls.__name__] = cls
    copyreg.pickle(cls, _reduce)


def _reduce(instance: Any) -> tuple[Any, ...]:
    _, (cls, *arguments), state, *_ = instance.__reduce_ex__(2)
    return new_instance, (cls.__name__, *arguments), state


def new_instance(name: str, *arguments: Any) -> Any:
    cls = _PUBLIC_CLASSES[name]
    return cls.__new__(cls, *arguments)

"""Frozen dataclasses that are quicker to make and to ask. A close of 2,000 cohorts makes millions of them."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import update_wrapper
from typing import TYPE_CHECKING, Any, TypeVar, dataclass_transform

Record = TypeVar("Record")


@dataclass_transform(frozen_default=True)
def record(plain: type[Record]) -> type[Record]:
    """`dataclass(frozen=True)`, except that its fields are set all at once. Each default must be a plain value."""
    made: Any = dataclass(frozen=True)(plain)
    names = [field.name for field in fields(made)]
    settings = "".join(f"; cells[{name!r}] = {name}" for name in names)
    scope: dict[str, Any] = {}
    exec(f"def __init__(self, {', '.join(names)}): cells = self.__dict__{settings}", scope)
    made.__init__ = update_wrapper(scope["__init__"], usual := made.__init__)
    made.__init__.__defaults__ = usual.__defaults__
    return plain


class _Kept:
    """`functools.cached_property`, without the lock that Python 3.11 takes around it."""

    def __init__(self, work_out: Callable[[Any], Any]) -> None:
        self.work_out = work_out
        self.name = work_out.__name__
        self.__doc__ = work_out.__doc__

    def __get__(self, instance: object, owner: type | None = None) -> Any:
        if instance is None:
            return self
        value = instance.__dict__[self.name] = self.work_out(instance)
        return value


if TYPE_CHECKING:
    from functools import cached_property
else:
    cached_property = _Kept

__all__ = ["cached_property", "record"]

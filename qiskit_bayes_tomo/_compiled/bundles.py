"""Named tuples that compiled functions pass on as one argument.

Numba takes a tuple apart at every call, into seven arguments for each array, and puts it together
again. With tuples of dozens of arrays, that is half of all the code that it generates.
"""

from typing import Any, TypeVar

from numba import types
from numba.extending import models, register_model, typeof_impl

_Class = TypeVar("_Class", bound=type)


def bundle(cls: _Class) -> _Class:
    """Decorates a named tuple. What the machine code computes does not change."""

    def numba_type(value: tuple[Any, ...], context: Any) -> Any:
        return _Bundle([typeof_impl(field, context) for field in value], cls)

    typeof_impl.register(cls, numba_type)
    return cls


class _Bundle(types.NamedTuple):
    pass


@register_model(_Bundle)
class _BundleModel(models.TupleModel):
    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    def from_argument(self, builder: Any, value: Any) -> Any:
        return value

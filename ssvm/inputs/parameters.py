"""Declaring an estimator's parameters once, in a form that subclasses inherit.

scikit-learn reads the parameters from the signature of `__init__`, so every class would have to
list and assign all of them again.
"""

import dataclasses
import inspect
from typing import TypeVar, dataclass_transform

T = TypeVar("T")


@dataclass_transform(eq_default=False)
def with_parameters(cls: type[T]) -> type[T]:
    """Write `__init__` from the annotated attributes of a class and its bases, as `dataclass` does.

    The class does not become a dataclass: Dask would then take two fitted estimators with equal
    parameters for the same object.
    """
    annotations = inspect.get_annotations(cls)
    defaults = {name: value for name, value in vars(cls).items() if name in annotations}
    bases = tuple(base._declared for base in cls.__bases__ if hasattr(base, "_declared"))
    declared = type(cls.__name__, bases, defaults | {"__annotations__": annotations})
    cls._declared = dataclasses.dataclass(declared)  # type: ignore[attr-defined]
    cls.__init__ = vars(declared)["__init__"]  # type: ignore[method-assign]
    return cls

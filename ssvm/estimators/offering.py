"""Methods that an estimator offers only while they can work."""

from collections.abc import Callable
from typing import Any, TypeVar

from sklearn.exceptions import NotFittedError

T = TypeVar("T")
Lack = Callable[[Any], str | None]  # says why an estimator lacks a method, if it does


def offered_if(lack: Lack) -> Callable[[T], T]:
    """Hide a method from `hasattr` while `lack` names a reason, and give that as the error.

    scikit-learn's tools choose their methods by `hasattr`. Its `available_if` hides the reason too.
    """

    def decorate(method: Any) -> Any:
        return _Offered(method, lack)

    return decorate


class _Offered:
    """Such a method. On the class it is the plain function, whose signature scikit-learn reads."""

    def __init__(self, method: Any, lack: Lack) -> None:
        self._method = method
        self._lack = lack

    def __get__(self, svm: Any, owner: type | None = None) -> Any:
        if svm is not None and (reason := self._lack(svm)):
            # It is both an AttributeError and a ValueError.
            raise NotFittedError(f"{self._method.__name__} {reason}")
        return self._method.__get__(svm, owner)

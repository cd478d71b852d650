"""What a user's function takes."""

import inspect
import sys
from typing import Any


def signature_of(function: Any) -> inspect.Signature | None:
    """None if there is none, as for some built-in functions."""
    try:
        if sys.version_info >= (3, 14):  # which would work out annotations that name nothing
            from annotationlib import Format

            return inspect.signature(function, annotation_format=Format.FORWARDREF)
        return inspect.signature(function)
    except (TypeError, ValueError):
        return None


def may_take(function: Any, count: int, keywords: Any = ()) -> bool:
    """Whether it could be called with this many positional arguments, and these keywords."""
    try:
        if signature := signature_of(function):
            signature.bind(*range(count), **dict.fromkeys(keywords))
    except TypeError:
        return False
    return True

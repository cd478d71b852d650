"""Turning what users pass and return into float64, with errors that name the culprit."""

import reprlib
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
EMPTY: Array = np.empty(0)
_PLAIN = frozenset([float, int, np.float64])


def as_float(value: Any, name: str) -> float:
    """One real number, which may be wrapped in an array."""
    if isinstance(value, float):
        return float(value)
    array = as_array(value, name)
    if array.size != 1:
        raise ValueError(f"{name} must be one number, but has shape {array.shape}")
    return array.item()


def as_array(value: Any, name: str) -> Array:
    """Real numbers, as a C-ordered array of at least one dimension, which may not be a copy.

    A masked element becomes NaN.
    """
    if hasattr(value, "toarray"):
        value = value.toarray()
    try:
        array = np.asarray(unmasked(value))
    except ValueError as error:
        raise ValueError(f"{name} must be a regular array, not {reprlib.repr(value)}") from error
    # NumPy alone would read None as NaN, parse strings and drop imaginary parts.
    kind = array.dtype.kind
    if kind in "fiub" or (kind == "O" and all(hasattr(item, "__float__") for item in array.flat)):
        array = np.ascontiguousarray(array, dtype=np.float64)
        return array if array.flags.aligned else array.copy()
    raise TypeError(f"{name} must be real, not {reprlib.repr(value)}")


def unmasked(value: Any) -> Any:
    """The value with NaN for what is masked. NumPy alone would read the data under the mask."""
    if type(value) is np.ndarray or "numpy.ma" not in sys.modules:
        return value
    if isinstance(value, (list, tuple)):
        if _PLAIN.issuperset(map(type, value)):
            return value
        return [unmasked(item) for item in value]
    if not hasattr(value, "__array__"):
        return value
    array: Any = np.asanyarray(value)
    if not (hasattr(array, "filled") and np.any(getattr(array, "mask", False))):
        return array
    data = np.asarray(array)
    return np.where(array.mask, np.nan, data) if data.dtype.kind in "fiubO" else data


def fill(target: Array, value: Any, name: str, absent: float | None = None) -> None:
    """Store one number, or one for each element. None stands for `absent`, if there is one."""
    if isinstance(value, (float, int)):
        target.fill(value)
        return
    if absent is not None and not (isinstance(value, np.ndarray) and value.dtype.kind != "O"):
        value = replace_none(value, absent)
    array = as_array(value, name)
    if array.shape != target.shape:
        if array.size not in (1, target.size) or array.size != max(array.shape):
            raise ValueError(
                f"{name} must be one number or have length {target.size}, "
                f"but has shape {array.shape}"
            )
        array = array.ravel()
    target[:] = array


def replace_none(value: Any, absent: float) -> Any:
    if isinstance(value, np.ndarray):
        value = unmasked(value).tolist()
    if isinstance(value, (list, tuple)):
        return [absent if item is None else item for item in value]
    return absent if value is None else value

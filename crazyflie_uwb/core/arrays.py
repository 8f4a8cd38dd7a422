"""NumPy arrays on one side, C structs on the other."""

import math
import reprlib
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crazyflie_uwb.core._native import ffi
from crazyflie_uwb.errors import CfuwbError

Floats = NDArray[np.floating[Any]]
Records = NDArray[np.void]

_VECTORS = {"cfuwb_vec3_t": 3, "cfuwb_quat_t": 4}
_LARGEST = 1e18  # its square is still a float32


@cache
def dtype_of(c_type: str) -> np.dtype[Any]:
    """The dtype with a C type's layout. Vectors and quaternions become rows of floats."""
    described = ffi.typeof(c_type)
    if c_type in _VECTORS:
        return np.dtype((np.float32, (_VECTORS[c_type],)))
    if described.kind == "array":
        return np.dtype((dtype_of(described.item.cname), (described.length,)))
    if described.kind == "struct":
        return np.dtype(
            {
                "names": [name for name, _ in described.fields],
                "formats": [dtype_of(field.type.cname) for _, field in described.fields],
                "offsets": [field.offset for _, field in described.fields],
                "itemsize": ffi.sizeof(described),
            }
        )
    return np.dtype(np.float32 if c_type == "float" else c_type.removesuffix("_t"))


def records(c_type: str, count: int) -> Records:
    return np.zeros(count, dtype_of(c_type))


def pointer(c_type: str, array: NDArray[Any]) -> Any:
    """A C view of a contiguous array, which it keeps alive."""
    return ffi.from_buffer(f"{c_type}[]", array)


def view(struct_pointer: Any) -> Any:
    """A C struct as a NumPy record that shares its memory. The struct must outlive it."""
    return np.frombuffer(
        ffi.buffer(struct_pointer), dtype_of(ffi.typeof(struct_pointer).item.cname)
    )[0]


def numbers(value: ArrayLike, name: str, dtype: type[np.floating[Any]] = np.float64) -> Floats:
    try:
        return np.asarray(value, dtype=dtype)
    except (TypeError, ValueError, OverflowError):
        raise CfuwbError(f"{name} must be an array of numbers, not {reprlib.repr(value)}") from None


def number(value: float, name: str, least: float = -math.inf) -> float:
    """A checked number, finite also in single precision."""
    try:
        if least <= float(value) and abs(float(value)) < _LARGEST:
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    limit = f" from {least:g} up" if least > -math.inf else ""
    raise CfuwbError(f"{name} must be a finite number{limit}, not {reprlib.repr(value)}")


def vector(value: ArrayLike, name: str, length: int = 3) -> list[float]:
    """A checked vector, in the form that cffi passes by value."""
    array = numbers(value, name)
    if array.shape != (length,):
        raise CfuwbError(f"{name} must have {length} numbers, not shape {array.shape}")
    return list(array.tolist())


def finite_vector(value: ArrayLike, name: str, length: int = 3) -> list[float]:
    """For the C that trusts its input."""
    entries = vector(value, name, length)
    if not math.hypot(*entries) < _LARGEST:
        raise CfuwbError(f"{name} must be finite, not {entries}")
    return entries


def unit_quaternion(value: ArrayLike, name: str) -> list[float]:
    entries = finite_vector(value, name, 4)
    if not (length := math.hypot(*entries)):
        raise CfuwbError(f"{name} {entries} is not a rotation")
    return [entry / length for entry in entries]


def vectors(value: ArrayLike, name: str) -> NDArray[np.float32]:
    """Checked rows of three, contiguous and in single precision."""
    with np.errstate(over="ignore"):
        array = np.ascontiguousarray(numbers(value, name, np.float32), dtype=np.float32)
    if array.shape == (0,):
        return array.reshape(0, 3)
    if array.ndim != 2 or array.shape[1] != 3:
        raise CfuwbError(f"{name} must have shape (N, 3), not {array.shape}")
    return array


def from_vec3(value: Any) -> Floats:
    return np.array([value.x, value.y, value.z])


def rms(errors: Floats) -> float:
    """The root of the mean squared length of the rows."""
    return float(np.sqrt(np.square(errors, dtype=np.float64).sum() / len(errors)))

"""Numbers and arrays as strict JSON, without loss."""

import base64
import math
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._arrays import Array
from .readers import require_at_most, require_loadable

_PLAIN_VALUES = 2**14  # a larger array is worth folding
_MOST_VALUES = 2**28  # a kernel of 511 × 511 × 511 has half as many


def encode(value: Any) -> Any:
    """JSON has no infinity or NaN, so those become the text that `float` reads back."""
    if isinstance(value, np.ndarray) and value.ndim:
        return _packed(value)
    if isinstance(value, Mapping):
        return {name: encode(each) for name, each in value.items()}
    if isinstance(value, tuple | list):
        return [encode(each) for each in value]
    if isinstance(value, np.generic | np.ndarray):
        value = value.item()
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def decode(value: Any) -> Any:
    """Lists come back as tuples."""
    if isinstance(value, dict):
        return (
            _array(value) if "zlib_base64" in value else {name: decode(each) for name, each in value.items()}
        )
    return tuple(map(decode, value)) if isinstance(value, list) else value


def _packed(array: Array) -> dict[str, Any]:
    """Of a large array only what its symmetries do not repeat is stored: an eighth of a round 3D kernel."""
    dtype = array.dtype.newbyteorder("<")
    stored: dict[str, Any] = {"shape": list(array.shape), "dtype": dtype.str}
    if array.size <= _PLAIN_VALUES or array.ndim < 2:
        return stored | {"zlib_base64": _deflated(array.astype(dtype))}
    mirrored = []
    for axis in range(array.ndim):
        if np.array_equal(array, np.flip(array, axis)):
            mirrored.append(axis)
            array = array[(slice(None),) * axis + (slice((array.shape[axis] + 1) // 2),)]
    if triangle := np.array_equal(array, array.swapaxes(-1, -2)):
        array = array[..., *np.tril_indices(array.shape[-1])]
    # Neighbours share their high bytes, which compress once they lie together.
    planes = np.ascontiguousarray(array, dtype).reshape(-1, 1).view(np.uint8).T
    return stored | {"folded": {"mirrored": mirrored, "triangle": triangle}, "zlib_base64": _deflated(planes)}


def _deflated(array: Array) -> str:
    return base64.b64encode(zlib.compress(array.tobytes(), level=1)).decode()


def _array(stored: dict[str, Any]) -> Array:
    dtype, shape = np.dtype(stored["dtype"]), [int(side) for side in stored["shape"]]
    if dtype.kind not in "buif" or min(shape) < 0:
        raise ValueError(f"an array holds {dtype} in shape {shape}")
    require_at_most(math.prod(shape), _MOST_VALUES, "values in one array")
    require_loadable(2 * math.prod(shape) * dtype.itemsize)
    if not (folded := stored.get("folded")):
        return np.array(_inflated(stored, math.prod(shape) * dtype.itemsize).view(dtype).reshape(shape))
    mirrored = sorted({int(axis) for axis in folded["mirrored"]})
    part = np.empty([(side + 1) // 2 if axis in mirrored else side for axis, side in enumerate(shape)], dtype)
    side, triangle = part.shape[-1], folded["triangle"] is True
    count = part.size // side * (side + 1) // 2 if triangle else part.size
    values = _inflated(stored, count * dtype.itemsize).reshape(dtype.itemsize, -1).T.copy().view(dtype)
    if triangle:
        rows, columns = np.tril_indices(side)
        part[..., rows, columns] = part[..., columns, rows] = values.reshape(*part.shape[:-2], -1)
    else:
        part[...] = values.reshape(part.shape)
    for axis in mirrored:
        steps = np.arange(shape[axis])
        part = part.take(np.minimum(steps, steps[::-1]), axis)
    return part


def _inflated(stored: dict[str, Any], size: int) -> Array:
    """Never more than the shape calls for: a small file could unpack to gigabytes."""
    unpacker = zlib.decompressobj()
    try:
        raw = unpacker.decompress(base64.b64decode(stored["zlib_base64"]), size + 1)
    except zlib.error as error:
        raise ValueError("an array cannot be unpacked") from error
    if len(raw) != size or not unpacker.eof:
        raise ValueError("an array does not match its shape")
    return np.frombuffer(raw, np.uint8)

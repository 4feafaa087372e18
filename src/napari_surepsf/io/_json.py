"""Numbers and arrays as strict JSON, without loss."""

import base64
import math
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._arrays import Array


def encode(value: Any) -> Any:
    """JSON has no infinity or NaN, so those become the text that `float` reads back."""
    if isinstance(value, np.ndarray) and value.ndim:
        dtype = value.dtype.newbyteorder("<")
        packed = base64.b64encode(zlib.compress(value.astype(dtype).tobytes())).decode()
        return {"shape": list(value.shape), "dtype": dtype.str, "zlib_base64": packed}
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


def _array(stored: dict[str, Any]) -> Array:
    dtype = np.dtype(stored["dtype"])
    if dtype.kind not in "buif":
        raise ValueError(f"an array holds {dtype}")
    try:
        raw = zlib.decompress(base64.b64decode(stored["zlib_base64"]))
    except zlib.error as error:
        raise ValueError("an array cannot be unpacked") from error
    return np.frombuffer(raw, dtype).reshape([int(side) for side in stored["shape"]]).copy()

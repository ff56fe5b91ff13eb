"""Python's values as JSON, spelt as the command would store them."""

import datetime
import decimal
import uuid
from collections.abc import Mapping
from typing import Any

import numpy as np


def plain(value: Any) -> Any:
    """What `json` should write for a value that it does not know."""
    if type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, np.datetime64):
        return value.astype("datetime64[us]").item()
    if isinstance(value, np.float32):
        # By way of its digits: widened, 0.1 would gain more.
        return float(str(value))
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray):
        return (
            list(value) if value.dtype.kind in "MO" or value.dtype == np.float32 else value.tolist()
        )
    if isinstance(value, datetime.datetime):
        return _moment(value)
    if isinstance(value, datetime.date | datetime.time | uuid.UUID):
        return str(value)
    if isinstance(value, decimal.Decimal):
        return _number(value)
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"a field cannot hold a value of type {type(value).__name__}")


def _moment(value: datetime.datetime) -> str:
    zone = "" if value.utcoffset() is None else "Z"
    value = value.astimezone(datetime.UTC).replace(tzinfo=None) if zone else value
    text = value.isoformat()
    text = text.removesuffix("000") if "." in text else text
    return text + zone if zone else text.removesuffix("T00:00:00")


def _number(value: decimal.Decimal) -> int | float | str:
    """A number, unless it has more digits than a number keeps."""
    if value.is_finite() and value == value.to_integral_value():
        return int(value)
    return float(value) if len(value.normalize().as_tuple().digits) <= 15 else str(value)

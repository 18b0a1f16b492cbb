"""Single keys and values of the types that the extension does not know itself."""

import uuid

import numpy as np


def to_plain(item: object, is_value: bool) -> bytes | int | None:
    """None if the item cannot be a key, or a value."""
    if is_value:
        return int(item) if isinstance(item, np.bool_) else None
    if isinstance(item, uuid.UUID):
        return item.bytes
    if isinstance(item, np.void) and item.dtype.names is None:
        return item.tobytes()
    return None

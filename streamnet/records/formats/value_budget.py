"""How many values a binary record may decode to, so that its cost follows its size."""

from streamnet.records.errors import BadRecordError
from streamnet.records.limits import MAX_NESTING, MAX_VALUES, MAX_VALUES_PER_BYTE

_FREE_VALUES = 1000


def most_values(payload: bytes, declared_fields: int) -> int:
    """Each field that the schema declares may come once at no cost in bytes."""
    return min(MAX_VALUES, _FREE_VALUES + declared_fields + MAX_VALUES_PER_BYTE * len(payload))


def too_many_values() -> BadRecordError:
    return BadRecordError(
        "limit",
        f"the record decodes to more than {MAX_VALUES:,} values, "
        f"or to more than {MAX_VALUES_PER_BYTE} for each of its bytes",
    )


def too_deep() -> BadRecordError:
    return BadRecordError("limit", f"the record is nested more than {MAX_NESTING} deep")

"""The variable-length integers of Avro and Protobuf: seven bits a byte, the lowest first."""

_MOST_BITS = 70  # Ten bytes hold any 64-bit number.


def unsigned(data: bytes | memoryview, at: int) -> tuple[int, int]:
    """The number at `at`, and where it ends. Raises IndexError if it is cut short."""
    value = data[at]
    if value < 0x80:
        return value, at + 1
    value &= 0x7F
    for shift in range(7, _MOST_BITS, 7):
        at += 1
        value |= (data[at] & 0x7F) << shift
        if data[at] < 0x80:
            return value, at + 1
    raise ValueError("an integer is too long")


def zigzag(data: bytes, at: int) -> tuple[int, int]:
    """The same for a signed number, whose lowest bit is its sign."""
    value, end = unsigned(data, at)
    return (value >> 1) ^ -(value & 1), end

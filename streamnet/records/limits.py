"""How large a record may be. Each limit is far above real use, and bounds time and memory."""

MAX_RECORD_BYTES = 4 * 1024 * 1024
MAX_NESTING = 32
MAX_FIELDS = 20_000
MAX_NAME_LENGTH = 512
MAX_FEATURES = 1_000  # Of a stream. A batch fit may use every field.

# Avro and Protobuf can describe any number of values in a few bytes. Those in lists count too.
MAX_VALUES = 100_000
MAX_VALUES_PER_BYTE = 32

# Of a compressed file that cannot be read as a stream. Its size is multiplied by this.
MAX_EXPANSION = 100

# Of agents' feeds.
MAX_READINGS = 100_000  # In a message.
MAX_TAGS = 128
MAX_TEXT_LENGTH = 1_024  # A longer text value is cut.
MAX_METRICS = 5_000  # The features and texts of all a model's sources together.
MAX_SERIES = 2_000_000  # Each source's metrics, summed over the sources.
MAX_HELD_READINGS = 8_000_000  # In records that are still open.

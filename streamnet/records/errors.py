"""Why a record is refused, or cannot be read just now."""

from typing import Literal, NamedTuple, get_args

from streamnet.errors import InputError, StreamnetError

RejectionKind = Literal[
    "tombstone", "malformed", "not_a_record", "limit", "schema", "no_key", "unreadable", "model"
]
REJECTION_KINDS: tuple[RejectionKind, ...] = get_args(RejectionKind)


class Rejection(NamedTuple):
    """A refused message: its place in the batch, a label for metrics and a sentence for people.

    If only one of its lines or records is refused, that is `part`.
    """

    index: int  # type: ignore[assignment]
    kind: RejectionKind
    reason: str
    part: bytes | None = None


class BadRecordError(InputError):
    """One record cannot be used. Those around it are not affected."""

    def __init__(self, kind: RejectionKind, reason: str) -> None:
        super().__init__(reason)
        self.kind = kind


class RegistryUnavailableError(StreamnetError):
    """The Schema Registry did not answer. Nothing has changed, so the batch can be tried again."""

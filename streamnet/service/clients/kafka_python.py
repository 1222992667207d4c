"""The interface on kafka-python."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from kafka import (
    ConsumerRebalanceListener,
    KafkaConsumer,
    KafkaProducer,
    OffsetAndMetadata,
    TopicPartition,
    errors,
)

from streamnet.errors import StreamnetError
from streamnet.service.clients import kafka_python_settings as settings
from streamnet.service.clients.common import by_place, close_quietly, within
from streamnet.service.clients.interface import (
    BY_KEY,
    PATIENCE,
    Admin,
    Assignment,
    Batch,
    Commit,
    Commits,
    Headers,
    Receipt,
    SizeLimits,
)
from streamnet.service.clients.kafka_python_admin import KafkaPythonAdmin
from streamnet.service.clients.kafka_python_batches import Placeholder, tolerate_bad_batches
from streamnet.service.clients.kafka_python_connection import construct, translated
from streamnet.service.options import ServiceOptions

_QUEUE_BYTES = 32 * 2**20


class KafkaPython:
    def __init__(self, options: ServiceOptions) -> None:
        self._options = options

    def admin(self) -> Admin:
        return KafkaPythonAdmin(self._options)

    def membership(self) -> "_Membership":
        return _Membership(self._options)

    def reader(self, topic: str, *, random_access: bool = False) -> "_Reader":
        own = settings.reader(random_access)
        return _Reader(construct(KafkaConsumer, self._options, own), topic)

    def writer(self, transactional_id: str | None, limits: SizeLimits) -> "_Writer":
        return _Writer(self._options, transactional_id, limits)


def _offsets(topic: str, commits: Commits) -> dict[Any, Any]:
    """confluent-kafka ends its notes with a null byte, and reads past the end of any without."""
    return {
        TopicPartition(*place): OffsetAndMetadata(commit.offset, commit.note + "\0", -1)
        for place, commit in by_place(topic, commits)
    }


class _Membership(ConsumerRebalanceListener):  # type: ignore[misc]
    """The listener's methods run on kafka-python's I/O thread, and must not block."""

    def __init__(self, options: ServiceOptions) -> None:
        self._topic = options.input
        self._assignment: Assignment | None = None
        self._consumer = construct(KafkaConsumer, options, settings.member(options))
        self._consumer.subscribe([self._topic], listener=self)
        try:
            # Or, as the group's leader, it may hand out no partitions for want of knowing them.
            with translated("listing partitions"):
                within(
                    PATIENCE,
                    lambda: self._consumer.partitions_for_topic(self._topic),
                    "listing partitions",
                )
        except StreamnetError:
            self.close()
            raise

    def on_partitions_assigned(self, assigned: Any) -> None:
        self._consumer.pause(*assigned)
        for each in assigned:
            self._consumer.seek(each, 0)  # Spares it from looking for a position.
        numbers = tuple(sorted(each.partition for each in assigned))
        self._assignment = Assignment(numbers, self._consumer.group_metadata())

    def on_partitions_revoked(self, revoked: Any) -> None:
        self._assignment = None
        # It forgets a rebalance for new partitions if `poll` times out in the middle of it.
        self._consumer._coordinator.request_rejoin()

    def poll(self) -> Assignment | None:
        with translated("joining the group"):
            if self._assignment:
                self._consumer.poll(0)
            if not self._assignment:
                # A join that ends between two polls is started anew, so wait inside one.
                self._consumer.poll(500)
        return self._assignment

    def committed(self, partitions: Sequence[int], topic: str = "") -> dict[int, Commit] | None:
        found = {}
        with translated("reading the group's offsets"):
            for number in partitions:
                wanted = TopicPartition(topic or self._topic, number)
                try:
                    commit = self._consumer.committed(wanted, metadata=True, timeout_ms=2_000)
                except errors.KafkaTimeoutError:
                    return None
                if commit is not None:
                    found[number] = Commit(commit.offset, (commit.metadata or "").rstrip("\0"))
        return found

    def commit(self, commits: Commits) -> None:
        with translated("committing offsets"):
            self._consumer.commit(_offsets(self._topic, commits), timeout_ms=PATIENCE * 1000)

    def close(self) -> None:
        close_quietly(lambda: self._consumer.close(autocommit=False, timeout_ms=2_000))


class _Reader:
    def __init__(self, consumer: Any, topic: str) -> None:
        tolerate_bad_batches(consumer)
        self._consumer = consumer
        self._topic = topic
        self._positions: dict[int, int] = {}

    def assign(self, positions: Mapping[int, int]) -> None:
        with translated(f"reading {self._topic}"):
            if positions.keys() != self._positions.keys():
                self._consumer.assign([TopicPartition(self._topic, number) for number in positions])
            for number, offset in positions.items():
                self._consumer.seek(TopicPartition(self._topic, number), offset)
        self._positions = dict(positions)

    def read(self, limit: int, timeout: float) -> list[Batch]:
        with translated(f"reading {self._topic}"):
            try:
                found = self._consumer.poll(timeout * 1000, max_records=limit)
                batches = [self._batch(each, records) for each, records in found.items()]
                batches += self._markers_passed(
                    self._positions.keys() - {each.partition for each in found}
                )
            except (errors.OffsetOutOfRangeError, errors.LogTruncationError):
                return [Batch(number, out_of_range=True) for number in self._positions]
        self._positions.update((batch.partition, batch.end) for batch in batches)
        return batches

    def _batch(self, place: Any, records: list[Any]) -> Batch:
        """The records up to the first that stands for a record batch that cannot be read."""
        for index, record in enumerate(records):
            if isinstance(record.value, Placeholder):
                batch = _columns(place.partition, records[:index], record.offset + 1)
                batch.unreadable = record.value.unreadable
                self._consumer.seek(place, batch.end)
                return batch
        return _columns(place.partition, records, records[-1].offset + 1)

    def _markers_passed(self, quiet: set[int]) -> list[Batch]:
        now = {
            number: self._consumer.position(TopicPartition(self._topic, number), timeout_ms=0) or 0
            for number in quiet
        }
        return [Batch(number, end=at) for number, at in now.items() if at > self._positions[number]]

    def close(self) -> None:
        close_quietly(lambda: self._consumer.close(autocommit=False, timeout_ms=2_000))


def _columns(partition: int, records: list[Any], end: int) -> Batch:
    return Batch(
        partition,
        [record.offset for record in records],
        [record.key for record in records],
        [record.value for record in records],
        [record.headers for record in records],
        [record.timestamp for record in records],
        end,
    )


class _Writer:
    def __init__(
        self, options: ServiceOptions, transactional_id: str | None, limits: SizeLimits
    ) -> None:
        self._input = options.input
        self._in_transaction = False
        self._futures: list[Any] = []
        self._receipts: list[tuple[Receipt, Any]] = []
        self._queued_bytes = 0
        own = settings.writer(transactional_id, limits)
        self._producer = construct(KafkaProducer, options, own)
        if transactional_id is not None:
            try:
                with translated("starting transactions"):
                    self._producer.init_transactions()
            except Exception:
                self.close()
                raise

    def begin(self) -> None:
        with translated("beginning a transaction"):
            self._producer.begin_transaction()
        self._in_transaction = True

    def send(
        self,
        topic: str,
        partitions: Sequence[int],
        keys: Sequence[bytes | None],
        values: Sequence[bytes | None],
        headers: Sequence[Headers],
    ) -> None:
        # The producer's queue has no bound of its own.
        if self._queued_bytes > _QUEUE_BYTES:
            self.flush()
        self._queued_bytes += sum(len(value) for value in values if value)
        with translated(f"writing to {topic}"):
            for partition, key, value, extra in zip(partitions, keys, values, headers, strict=True):
                # It refuses null header values, and messages with neither a key nor a value.
                future = self._producer.send(
                    topic,
                    b"" if key is None and value is None else value,
                    key,
                    [(name, text or b"") for name, text in extra] if extra else None,
                    None if partition == BY_KEY else partition,
                )
                self._futures.append(future)

    def send_tracked(self, topic: str, partition: int, key: bytes, value: bytes | None) -> Receipt:
        self.send(topic, [partition], [key], [value], [None])
        receipt = Receipt()
        self._receipts.append((receipt, self._futures[-1]))
        return receipt

    def flush(self) -> None:
        with translated("delivering messages"):
            self._producer.flush(PATIENCE)
            for future in self._futures:
                if not future.succeeded():
                    future.get(PATIENCE)
            for receipt, future in self._receipts:
                receipt.offset = future.value.offset
        self._futures, self._receipts, self._queued_bytes = [], [], 0

    def commit(self, commits: Commits, assignment: Assignment) -> None:
        def finish() -> None:
            offsets = _offsets(self._input, commits)
            self._producer.send_offsets_to_transaction(offsets, assignment.proof)
            self._producer.commit_transaction()

        self.flush()
        with translated("committing a transaction"):
            within(PATIENCE, finish, "committing a transaction")
        self._in_transaction = False

    def add_offsets(self, commits: Mapping[int, Commit], assignment: Assignment) -> None:
        offsets, what = _offsets(self._input, commits), "adding offsets to a transaction"
        send = self._producer.send_offsets_to_transaction
        with translated(what):
            within(PATIENCE, lambda: send(offsets, assignment.proof), what)

    def close(self) -> None:
        if self._in_transaction:
            close_quietly(self._producer.abort_transaction)
        with suppress(errors.KafkaError):
            self._producer.close(timeout=0)
        # `close` gives up, with its thread still sending, if anything is undelivered.
        self._producer._sender.force_close()

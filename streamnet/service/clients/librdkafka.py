"""The interface on confluent-kafka, which wraps librdkafka."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, Producer, TopicPartition

from streamnet.errors import StreamnetError
from streamnet.service.clients import librdkafka_settings as settings
from streamnet.service.clients.common import CLOSING_SECONDS, by_place, close_quietly, within
from streamnet.service.clients.interface import (
    PATIENCE,
    Admin,
    Assignment,
    BrokerError,
    Commit,
    Commits,
    Headers,
    Receipt,
    SizeLimits,
)
from streamnet.service.clients.librdkafka_admin import LibrdkafkaAdmin
from streamnet.service.clients.librdkafka_connection import DENIALS, construct, failure, translated
from streamnet.service.clients.librdkafka_reader import LibrdkafkaReader
from streamnet.service.options import ServiceOptions


class Librdkafka:
    def __init__(self, options: ServiceOptions) -> None:
        self._options = options

    def admin(self) -> Admin:
        return LibrdkafkaAdmin(self._options)

    def membership(self) -> "_Membership":
        return _Membership(self._options)

    def reader(self, topic: str, *, random_access: bool = False) -> LibrdkafkaReader:
        own = settings.reader(self._options, random_access)
        return LibrdkafkaReader(construct(Consumer, self._options, own), topic)

    def writer(self, transactional_id: str | None, limits: SizeLimits) -> "_Writer":
        return _Writer(self._options, transactional_id, limits)


def _offsets(topic: str, commits: Commits) -> list[TopicPartition]:
    return [TopicPartition(*place, *commit) for place, commit in by_place(topic, commits)]


def _note(commit: TopicPartition) -> str:
    try:
        return commit.metadata or ""
    except UnicodeError:
        return ""  # Another tool wrote it.


class _Membership:
    def __init__(self, options: ServiceOptions) -> None:
        self._topic = options.input
        self._assignment: Assignment | None = None
        self._is_static = "group.instance.id" in options.passed_through  # It keeps its place.
        self._consumer: Consumer = construct(Consumer, options, settings.member(options))
        self._consumer.subscribe([self._topic], on_assign=self._assigned, on_revoke=self._revoked)

    def _assigned(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        consumer.assign([])
        numbers = tuple(sorted(each.partition for each in partitions))
        self._assignment = Assignment(numbers, consumer.consumer_group_metadata())

    def _revoked(self, _consumer: Consumer, _partitions: list[TopicPartition]) -> None:
        self._assignment = None

    def poll(self) -> Assignment | None:
        with translated("joining the group"):
            event = self._consumer.poll(0 if self._assignment else 0.05)
        if event is not None and (error := event.error()):
            raise failure("joining the group", error)
        return self._assignment

    def committed(self, partitions: Sequence[int], topic: str = "") -> dict[int, Commit] | None:
        wanted = [TopicPartition(topic or self._topic, number) for number in partitions]
        try:
            found = self._consumer.committed(wanted, timeout=2)
        except KafkaException as error:
            if error.args[0].code() in DENIALS:
                raise failure("reading the group's offsets", error.args[0]) from error
            return None
        if any(each.error for each in found):
            return None
        known = [each for each in found if each.offset >= 0]
        return {each.partition: Commit(each.offset, _note(each)) for each in known}

    def commit(self, commits: Commits) -> None:
        with translated("committing offsets"):
            done = self._consumer.commit(offsets=_offsets(self._topic, commits), asynchronous=False)
        for each in done:
            if each.error:
                raise failure("committing offsets", each.error)

    def close(self) -> None:
        close_quietly(self._drop)

    def _drop(self) -> None:
        """Leave the group, and drop the consumer, which closes it without any callback.

        `Consumer.close` may run a rebalance callback that waits for ever, with the GIL held, on a
        group that has just ended (confluentinc/librdkafka#4884). That freezes every thread.
        """
        try:
            if self._consumer.memberid() and not self._is_static:
                self._leave()
        finally:
            del self._consumer

    def _leave(self) -> None:
        """A join that is under way has to end first, which may outlast the caller's wait."""
        deadline = time.monotonic() + PATIENCE
        self._consumer.unsubscribe()
        while self._consumer.memberid() and time.monotonic() < deadline:
            self._consumer.poll(0.01)
        self.committed([0])  # Its answer comes after that to the request to leave.


class _Writer:
    def __init__(
        self, options: ServiceOptions, transactional_id: str | None, limits: SizeLimits
    ) -> None:
        self._input = options.input
        self._in_transaction = self._abandoned = False
        self._known_topics: set[str] = set()
        self._failures: deque[KafkaError] = deque(maxlen=1)
        own = settings.writer(transactional_id, limits)
        if transactional_id is None:
            own["on_delivery"] = self._delivered  # A transaction fails by itself, at no cost.
        self._producer: Producer = construct(Producer, options, own)
        if transactional_id is not None:
            with translated("starting transactions"):
                self._look_up(options.output)  # Or it waits half a second for a connection.
            start = partial(self._producer.init_transactions, PATIENCE)
            self._bounded("starting transactions", start, PATIENCE)

    def _delivered(self, error: KafkaError | None, _message: Message) -> None:
        if error:
            self._failures.append(error)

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
        produce: Any = self._producer.produce
        with self._writing(topic):
            self._look_up(topic)
            for partition, key, value, extra in zip(partitions, keys, values, headers, strict=True):
                try:
                    if extra:
                        produce(topic, value, key, partition, headers=extra)
                    else:
                        produce(topic, value, key, partition)
                except BufferError:
                    self.flush()
                    produce(topic, value, key, partition, headers=extra)

    def send_tracked(self, topic: str, partition: int, key: bytes, value: bytes | None) -> Receipt:
        receipt = Receipt()

        def delivered(error: KafkaError | None, message: Message) -> None:
            self._delivered(error, message)
            receipt.offset = None if error else message.offset()

        with self._writing(topic):
            self._look_up(topic)
            try:
                self._producer.produce(topic, value, key, partition, on_delivery=delivered)
            except BufferError:
                self.flush()
                self._producer.produce(topic, value, key, partition, on_delivery=delivered)
            self._producer.poll(0)
        return receipt

    @contextmanager
    def _writing(self, topic: str) -> Iterator[None]:
        """In a transaction that has failed, `produce` only says that the state is wrong."""
        with translated(f"writing to {topic}"):
            try:
                yield
            except KafkaException as error:
                if self._in_transaction and error.args[0].code() == KafkaError._STATE:
                    with translated("a transaction"):
                        self._producer.begin_transaction()  # It cannot, and gives the cause.
                raise

    def _look_up(self, topic: str) -> None:
        """Left to itself, librdkafka can take a second to look up a topic that is new to it."""
        if topic not in self._known_topics:
            self._producer.list_topics(topic, timeout=PATIENCE)
            self._known_topics.add(topic)

    def flush(self) -> None:
        with translated("delivering messages"):
            waiting = self._producer.flush(PATIENCE)
        if self._failures:
            raise failure("delivering messages", self._failures[0])
        if waiting:
            raise BrokerError(f"{waiting} messages were not delivered within {PATIENCE:g} s")

    def commit(self, commits: Commits, assignment: Assignment) -> None:
        def finish() -> None:
            offsets = _offsets(self._input, commits)
            self._producer.send_offsets_to_transaction(offsets, assignment.proof, PATIENCE)
            self._producer.commit_transaction(PATIENCE)

        self._bounded("committing a transaction", finish, PATIENCE)
        self._in_transaction = False

    def add_offsets(self, commits: Mapping[int, Commit], assignment: Assignment) -> None:
        offsets = _offsets(self._input, commits)
        send = self._producer.send_offsets_to_transaction
        add = partial(send, offsets, assignment.proof, PATIENCE)
        self._bounded("adding offsets to a transaction", add, PATIENCE)

    def _bounded(self, what: str, call: Callable[[], object], seconds: float) -> None:
        """Transactional calls can overstay their time-out for ever when a broker restarts."""
        with translated(what):
            try:
                within(seconds + 1, call, what)
            except BrokerError:
                self._abandoned = True
                raise

    def close(self) -> None:
        if self._in_transaction and not self._abandoned:
            with suppress(StreamnetError):
                abort = partial(self._producer.abort_transaction, CLOSING_SECONDS)
                self._bounded("aborting a transaction", abort, CLOSING_SECONDS)
        with suppress(KafkaException):
            self._producer.purge(blocking=False)
        if not self._abandoned:  # Otherwise a thread is still inside it, and is its last user.
            close_quietly(self._producer.close)

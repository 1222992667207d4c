"""Merges the input's partitions, so that each source's messages come in the order of their times.

The earliest head goes first. But a wrong clock must not hold up the messages behind it, so a head
also waits for any partition that holds something earlier of the same source. That rule compares
each clock only with itself.
"""

import heapq
import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence

from streamnet.records.readings.series import Source
from streamnet.service.clients.interface import Place
from streamnet.service.repartition.splitting import Split

LOOKAHEAD_BYTES = 2**20  # Of each partition: about 1,500 small messages.


class Queue:
    """The messages of one partition that have been read and not yet routed.

    Attributes:
        read_to: where reading goes on.
        end: the partition's end at the latest look.
        earlier_end: its end at the look before. A message beyond that may have overtaken an older
            one on its way to another partition, so it waits for the next look.
    """

    def __init__(self, place: Place, offset: int) -> None:
        self.place = place
        self.messages: deque[Split] = deque()
        self.nbytes = 0
        self.read_to = self.end = self.earlier_end = offset

    @property
    def position(self) -> int:
        """Everything before this offset has been taken."""
        return self.messages[0].offset if self.messages else self.read_to

    def note_end(self, end: int) -> None:
        self.earlier_end, self.end = self.end, end

    def lacks(self, lookaheads: int = 1) -> bool:
        """Whether it holds less than so many lookaheads, and the partition has more."""
        return self.read_to < self.end and self.nbytes < lookaheads * LOOKAHEAD_BYTES


class Merge:
    def __init__(self, queues: Sequence[Queue]) -> None:
        self.queues = queues
        self._times: dict[Source, dict[Queue, deque[float]]] = {}

    def add(self, queue: Queue, messages: Iterable[Split], end: int) -> None:
        """The partition's next messages, after which reading goes on at `end`."""
        for message in messages:
            queue.messages.append(message)
            queue.nbytes += message.nbytes
            for source, time, _ in message.parts:
                if not math.isnan(time):
                    self._times.setdefault(source, {}).setdefault(queue, deque()).append(time)
        queue.read_to = max(queue.read_to, end)

    def take(self) -> Iterator[tuple[Place, Split]]:
        """Messages in order, until some partition has to be read further."""
        if any(queue.lacks() for queue in self.queues):
            return
        heads: list[tuple[float, int, Place, Queue]] = []
        for queue in self.queues:
            _offer(heads, queue)
        while heads:
            _, offset, _, earliest = heads[0]
            if offset != earliest.position:
                heapq.heappop(heads)
                continue
            queue = self._first_in_line(earliest)
            yield queue.place, self._pop(queue)
            if queue.lacks():
                return
            _offer(heads, queue)

    def _first_in_line(self, queue: Queue) -> Queue:
        """Follow who waits for whom. They wait in a circle only if a clock has gone back."""
        line = [queue]
        while earlier := self._holder_of_earlier(line[-1]):
            if earlier in line:
                return line[1]
            line.append(earlier)
        return line[-1]

    def _holder_of_earlier(self, queue: Queue) -> Queue | None:
        for source, time, _ in queue.messages[0].parts:
            holder = None
            for other, times in self._times.get(source, {}).items():
                if times[0] < time and other is not queue:
                    holder, time = other, times[0]
            if holder:
                return holder
        return None

    def _pop(self, queue: Queue) -> Split:
        message = queue.messages.popleft()
        queue.nbytes -= message.nbytes
        for source, time, _ in message.parts:
            if math.isnan(time):
                continue
            holders = self._times[source]
            holders[queue].popleft()
            if not holders[queue]:
                del holders[queue]
            if not holders:
                del self._times[source]
        return message


def _offer(heads: list[tuple[float, int, Place, Queue]], queue: Queue) -> None:
    """A message with no time goes at once."""
    if queue.messages and (head := queue.messages[0]).offset < queue.earlier_end:
        time = head.parts[0].time if head.parts else math.nan
        entry = -math.inf if math.isnan(time) else time, head.offset, queue.place, queue
        heapq.heappush(heads, entry)

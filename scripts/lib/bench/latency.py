"""The time from producing a record to reading its committed result."""

import time
from collections.abc import Sequence
from contextlib import closing

import numpy as np
from confluent_kafka import TopicPartition

from scripts.lib.bench.contenders import Contender
from scripts.lib.kafka.waiting import PATIENCE


def latencies(
    contender: Contender, values: Sequence[bytes], pace: float, seconds: float
) -> np.ndarray:
    """Seconds for each record of a steady stream. The input has one partition, so order holds.

    Each is counted from when the record was due, so a stalled sender cannot hide a delay.
    """
    kafka, count = contender.kafka, round(pace * seconds)
    producer = kafka.producer({"queue.buffering.max.messages": 0})
    arrivals = np.empty(count)
    sent = received = 0
    with closing(kafka.consumer()) as reader:
        reader.assign([TopicPartition(contender.output, 0, contender.end_offset(contender.output))])
        # One record first, so that making connections is not timed.
        producer.produce(contender.input, values[0])
        while reader.poll(PATIENCE).error():
            pass
        began = time.perf_counter()
        while received < count:
            elapsed = time.perf_counter() - began
            if elapsed > seconds + PATIENCE:
                raise TimeoutError(f"results stopped coming; see {contender.log}")
            due = min(count, int(elapsed * pace) + 1)
            for number in range(sent, due):
                producer.produce(contender.input, values[number % len(values)])
            sent = due
            producer.poll(0)
            new = sum(not message.error() for message in reader.consume(10_000, 0.002))
            arrivals[received : received + new] = time.perf_counter() - began
            received += new
    contender.sent += count + 1
    return arrivals - np.arange(count) / pace

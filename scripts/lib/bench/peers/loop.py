"""No model: parse each record, write it back, and commit.

Arguments: ADDRESS INPUT OUTPUT GROUP, and `copy` to leave out the parsing.
"""

import sys

import msgspec
from confluent_kafka import Consumer, Producer

address, source, output, group, *copy = sys.argv[1:]
common = {"bootstrap.servers": address, "log_level": 3}
reading = {"auto.offset.reset": "earliest", "fetch.queue.backoff.ms": 10}
consumer = Consumer(common | reading | {"group.id": group, "enable.auto.commit": False})
producer = Producer(common | {"transactional.id": group})
decode, encode = msgspec.json.Decoder().decode, msgspec.json.Encoder().encode

consumer.subscribe([source])
producer.init_transactions()
while True:
    if messages := consumer.consume(8_192, 0.1):
        producer.begin_transaction()
        if copy:
            for message in messages:
                producer.produce(output, message.value(), message.key())
        else:
            for message in messages:
                producer.produce(output, encode(decode(message.value())), message.key())
        positions = consumer.position(consumer.assignment())
        producer.send_offsets_to_transaction(positions, consumer.consumer_group_metadata())
        producer.commit_transaction()

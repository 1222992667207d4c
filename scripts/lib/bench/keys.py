"""What a key costs with `--scope key`."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

from scripts.lib.bench.contenders import Speed, Streamnet
from scripts.lib.bench.figures import REPEATS, Row, medians, rate
from scripts.lib.bench.topics import median_speed, shuttle_messages
from scripts.lib.kafka.topics import Topics
from streamnet.demo.shuttle import load_shuttle
from streamnet.online.model import Model

MATURE = 5_000  # Records after which a model has its full size.
ROUND = 10_000
ALL_IN_MEMORY = 16_384


def cost_per_key(kafka: Topics, folder: Path) -> Iterator[Row]:
    """Every key starts from one mature model: learning ten thousand would take minutes."""
    file = folder / "mature.model"
    yield from _one_model(file)

    def keyed(keys: int, records: int, memory: int) -> tuple[float, float]:
        flags = "--scope", "key", "--model", file, "--model-memory", memory
        with ExitStack() as cleanup:
            return _serve_keys(Streamnet(kafka, folder, cleanup, *flags), keys, records)

    few, _ = keyed(1_000, ROUND, ALL_IN_MEMORY)
    many, memory = keyed(10_000, ROUND, ALL_IN_MEMORY)
    swapped, _ = keyed(200, 200, memory=8)
    growth = f"{few / many:.1f}× the cost"
    yield Row("topic to topic, 10,000 keys in turn", rate(many), f"1,000 keys: {rate(few)}", growth)
    yield Row("the same when each record's model has left memory", rate(swapped))
    yield Row("resident memory for each of 10,000 keys", f"{memory / 1e3:.0f} kB")


def _one_model(file: Path) -> Iterator[Row]:
    shuttle = load_shuttle()
    model = Model(shuttle.features)
    model.process(shuttle.values[:MATURE])
    model.save(file)
    stored, first = model.to_bytes(), shuttle.values[: model.options.warmup + 1]
    build, store, load = medians(
        lambda: _cpu_seconds(lambda: Model(shuttle.features).process(first)),
        lambda: _cpu_seconds(model.to_bytes),
        lambda: _cpu_seconds(lambda: Model.from_bytes(stored)),
    )
    yield Row("a model in the state topic", f"{len(stored) / 1e3:.0f} kB")
    times = f"{build * 1e3:.1f} ms; {store * 1e3:.1f} ms; {load * 1e3:.1f} ms"
    yield Row("building a model's first map; storing it; loading it", times)


def _serve_keys(worker: Streamnet, keys: int, records: int) -> tuple[float, float]:
    """Records per CPU-second, and resident bytes per key. No two records in a row share a key."""
    messages = shuttle_messages()

    def digest(count: int) -> Speed:
        numbers = range(worker.sent, worker.sent + count)
        values = [messages[number % len(messages)] for number in numbers]
        return worker.digest(values, [b"device-%d" % (number % keys) for number in numbers])

    digest(1)
    before = worker.resident_bytes()
    digest(keys)
    speed = median_speed([digest(records) for _ in range(REPEATS)])
    worker.require_all_results()
    return speed.per_cpu_second, (worker.resident_bytes() - before) / (keys - 1)


def _cpu_seconds(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began

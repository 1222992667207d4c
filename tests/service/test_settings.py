"""Settings that change between two runs: a replay uses the old ones, and new records the new."""

import json
import logging
import math

import pytest

from streamnet.errors import ModelFileError
from streamnet.online.model import Model
from streamnet.online.options import ModelOptions
from streamnet.records.intake import Intake
from streamnet.records.options import RecordOptions
from streamnet.records.scorer import Scorer
from streamnet.service.state.scorers import Scorers
from tests.service.support import (
    SMALL,
    answers,
    no_timed_snapshots,  # noqa: F401
    of_partition,
    readings,
    run,
    run_and_crash,
    undisturbed,
)

pytestmark = pytest.mark.usefixtures("no_timed_snapshots")

OLD = (SMALL.model_copy(update={"half_life": 100.0}), RecordOptions(missing_value=("0",)))
NEW = (SMALL.model_copy(update={"half_life": math.inf}), RecordOptions())


def with_zeros(messages):
    zero = {"load": 0}
    return [
        message if index % 5 else json.dumps(json.loads(message) | zero).encode()
        for index, message in enumerate(messages)
    ]


def switched(before, after):
    """The answers of a model that is never replayed, and is changed by hand between the two."""
    old = Scorer(Model((), OLD[0]), Intake(OLD[1]))
    results = old.process_messages(before, "", 0, range(len(before))).results
    old.choice.notes["settings"]["missing_value"] = []
    new = Scorer.from_bytes(old.to_bytes(), Intake(), NEW[0])
    results += new.process_messages(after, "", 0, range(len(after))).results
    return answers(map(json.loads, results))


@pytest.mark.parametrize(("scope", "stored"), [("partition", 100), ("key", 0)])
def test_replays_use_the_settings_of_their_time_and_the_change_is_logged(
    pipeline, scope, stored, caplog
):
    caplog.set_level(logging.INFO)
    messages = with_zeros(readings(400))
    pipeline.send(messages[:stored])
    run(pipeline, scope=scope, scorers=Scorers(*OLD))
    pipeline.send(messages[stored:200])
    first = run_and_crash(pipeline, scope=scope, scorers=Scorers(*OLD))
    with pytest.raises(ModelFileError, match="give --nodes 16"):
        run(pipeline, scope=scope, scorers=Scorers(ModelOptions(warmup=32), RecordOptions()))
    pipeline.send(messages[200:300])
    second = run_and_crash(pipeline, scope=scope, scorers=Scorers(*NEW))
    pipeline.send(messages[300:])

    last = run(pipeline, scope=scope, scorers=Scorers(*NEW))

    after = [first, *messages[200:300], second, *messages[300:]]
    assert answers(pipeline.results()) == switched(messages[:200], after)
    assert last.metric("replayed_records_total") == 301 - stored
    changes = "--half-life was 100.0, and is now 'inf'; --missing-value was '0', and is now unset"
    assert caplog.text.count(f"new settings from offset 200: {changes}") == 1


def test_a_model_file_keeps_the_field_settings_that_are_not_given(tmp_path):
    Scorer(Model((), OLD[0]), Intake(OLD[1])).model.save(tmp_path / "start.model")

    scorers = Scorers(ModelOptions(), RecordOptions(ignore=("id",)), tmp_path / "start.model")

    settings = scorers.new().choice.notes["settings"]
    assert (settings["missing_value"], settings["ignore"]) == (["0"], ["id"])
    assert scorers.new().model.options.half_life == 100


def test_an_ignored_field_that_one_partition_lacks_is_a_warning(pipeline, caplog):
    messages = readings(100)
    pipeline.create(2)
    pipeline.send(messages, partition=0)
    pipeline.send([json.loads(each) | {"spare": 1} for each in messages], partition=1)

    run(pipeline, scorers=Scorers(SMALL, RecordOptions(ignore=("spare",))))

    assert of_partition(pipeline.results(), 0) == undisturbed(messages)
    assert len(of_partition(pipeline.results(), 1)) == 100
    assert "--ignore 'spare' matches no field" in caplog.text


def test_a_key_whose_model_uses_a_newly_ignored_field_is_set_aside(pipeline):
    plain = readings(100)
    wider = [json.loads(each) | {"spare": index % 7 / 3} for index, each in enumerate(plain)]
    pipeline.send([*plain[:50], *wider[:50]], [b"plain"] * 50 + [b"wider"] * 50)
    run(pipeline, scope="key")
    pipeline.send([*wider[50:], *plain[50:]], [b"wider"] * 50 + [b"plain"] * 50)

    running = run(pipeline, scope="key", scorers=Scorers(SMALL, RecordOptions(ignore=("spare",))))

    assert answers(pipeline.results())[100:] == undisturbed(plain)[50:]
    assert running.metric("rejected_total", kind="model") == 50

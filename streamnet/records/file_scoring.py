"""A whole file through a Scorer."""

import logging
import math
from collections.abc import Iterable, Iterator

from streamnet.records.batch import Batch
from streamnet.records.scored import Scored
from streamnet.records.scorer import Scorer

logger = logging.getLogger(__name__)


def score_batches(
    batches: Iterable[Batch], scorer: Scorer, is_pipe: bool, encode: bool = True
) -> Iterator[tuple[Batch, Scored]]:
    """Each batch with its outcome; then, with no messages, the records that were still open."""
    batch = Batch([], first_row=1)
    for batch in batches:
        if batch.first_row == 1 and not is_pipe:
            _hold_if_by_series(batch, scorer)
        yield batch, scorer.process_batch(batch, encode)
    end = Batch([], batch.first_row + len(batch.messages), batch.bytes_read)
    for scored in scorer.close_records(encode=encode):
        yield end, scored


def _hold_if_by_series(first: Batch, scorer: Scorer) -> None:
    """An export, or a melted table, has all of one series and then all of the next."""
    scorer.feed.decide(first.messages[:1])
    joining = scorer.feed.joining
    if joining and scorer.feed.settings["grace"] is None and joining.is_by_series(first.messages):
        logger.info("the file is in order of series, so its records are joined at its end")
        joining.joiner.set_grace(math.inf)

"""The thread that feeds the soak and the upgrade drill."""

import pytest

from scripts.lib.kafka.waiting import repeating, wait_until


def test_a_repeated_action_that_fails_is_not_passed_over():
    calls = []

    def action():
        calls.append(None)
        if len(calls) == 3:
            raise ValueError("the third call")

    with pytest.raises(ValueError, match="third"), repeating(action, 0.001):
        wait_until(lambda: len(calls) >= 3)
    assert len(calls) == 3

"""Spots a field that names sources whose records are being learnt as those of one."""

from collections.abc import Mapping

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.records.fields import names
from streamnet.records.fields.sources import Keys

_LEAST_RECORDS = 64
_LEAST_EACH = 4  # Records of a source, on average, before its level means anything.
_MOST = 0.9
_HALF = 0.5


def suspected_source(fields: Mapping[str, Keys], rows: Floats, times: Floats) -> str | None:
    """The field that most plainly tells interleaved sources apart, if one does.

    Its value changes with most records. Either the values report side by side, each with its own
    run of the same times; or its name suggests a source, and a feature's level depends on it.
    """
    found = []
    for name, values in fields.items() if len(rows) >= _LEAST_RECORDS else ():
        groups = np.unique([value or "" for value in values], return_inverse=True)[1]
        if np.mean(groups[1:] != groups[:-1]) < _HALF * _MOST:
            continue
        is_named, recurs = names.suggests_source(name), groups.max() < len(rows) / _LEAST_EACH
        is_parallel = (is_named or recurs) and _report_side_by_side(groups, times)
        if is_parallel or (is_named and recurs and _differ_in_level(groups, rows)):
            found.append((not is_parallel, not is_named, name))
    return min(found)[-1] if found else None


def _report_side_by_side(groups: Ints, times: Floats) -> bool:
    """Whether most times come more than once, but hardly ever twice in one group."""
    if np.isnan(times).mean() > 1 - _MOST:
        return False
    pairs = len(set(zip(groups.tolist(), times.tolist(), strict=True)))
    return len(np.unique(times)) <= _HALF * len(times) + 1 and pairs >= _MOST * len(times)


def _differ_in_level(groups: Ints, rows: Floats) -> bool:
    """Whether the groups' means account for most of some feature's variance."""
    for column in rows.T:
        known = np.abs(column) < np.finfo(np.float32).max
        values, members = column[known], groups[known]
        counts = np.bincount(members)
        if (freedom := len(values) - np.count_nonzero(counts)) < _LEAST_RECORDS / 2:
            continue
        means = np.bincount(members, values) / np.maximum(counts, 1)
        within = np.sum((values - means[members]) ** 2) / freedom
        if np.ptp(values) > 0 and within < _HALF * values.var():
            return True
    return False

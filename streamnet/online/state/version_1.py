"""The migration from model format 1, which held the classes of that time, field by field.

In its tree an array stands as its name in the container, which is a number.
"""

from typing import Any

from streamnet.container import Arrays
from streamnet.online.state.schema import State

_TEXTS = {"features", "events", "lineage"}  # The fields whose strings name no array.


def migrated(tree: State, arrays: Arrays) -> State:
    """The sections of format 2."""
    stream = _with_arrays(tree["stream"], arrays)
    model = {
        **_some(stream, "features", "seen", "resolves", "history", "smoothed"),
        "events": [[each["kind"], each["record"], each["detail"]] for each in stream["events"]],
        "parts": stream["learnt"] and _parts(stream["learnt"]),
        "recent": _recent(stream["recent"]),
    }
    return {"options": tree["options"], "notes": tree["notes"], "map": model}


def _with_arrays(tree: Any, arrays: Arrays) -> Any:
    if isinstance(tree, dict):
        return {k: item if k in _TEXTS else _with_arrays(item, arrays) for k, item in tree.items()}
    if isinstance(tree, list):
        return [_with_arrays(item, arrays) for item in tree]
    return arrays[tree] if isinstance(tree, str) else tree


def _some(old: State, *same: str, **renamed: str) -> State:
    return {name: old[name] for name in same} | {new: old[name] for new, name in renamed.items()}


def _recent(old: State) -> State:
    return _some(old, "capacity", "clock", "rows", "smoothed", "taxons", outcomes="marks")


def _parts(old: State) -> State:
    atlas, epoch = old["atlas"], old["epoch"]
    return {
        "statistics": old["scales"]["table"],
        "maps": {"scaling": atlas["frame"], "levels": [_net(each) for each in atlas["levels"]]},
        "scorer": {
            **atlas["judge"]["scatter"],
            **atlas["judge"]["norms"],
            "columns": atlas["judge"]["columns"],
            "calibration": _some(
                atlas["calibration"], "curve", sample="errors", taper="doubt", margin="caution"
            ),
        },
        "imputer": _imputer(old["filler"]),
        "monitor": {
            "surprise": _some(epoch["errors"], "usual", "blocks", "high_blocks"),
            "instability": _some(epoch["folds"], "usual", "blocks", "high_blocks"),
            "dead_nodes": epoch["dead_nodes"],
        },
        "schedule": _some(epoch, "start", "last_resolve", "last_check")
        | _some(old, "gaps_seen", last_training="last_lesson"),
        **_some(old, "keep_shape", "lineage"),
    }


def _net(old: State) -> State:
    memory = old["memory"]
    return {
        **_some(old, "graph", "stretch", "bend", "jump", "foreign"),
        **_some(memory, "columns", "means", "counts", "diagonal", "totals", usage="traffic"),
        "exact": _some(memory, "factors", "order") if len(memory["factors"]) else None,
    }


def _imputer(old: State) -> State:
    dynamics, mixture = old["autoregression"]["dynamics"], old["mixture"]
    autoregression = {
        "moments": old["autoregression"]["moments"],
        **_some(dynamics, "slopes", "precision", cross_precision="pulls", lag_precision="echo"),
        **_some(old["past"], "inputs", "gaps", gap_precision="certainty"),
    }
    return {
        "statistics": old["scales"]["table"],
        **_some(old, scaling="frame", prediction_widths="sensor_widths"),
        "experts": {
            "autoregression": autoregression,
            "mixture": _some(mixture, "means", "counts", "scatter", "weight")
            | _some(mixture["table"], "precision", "priors", coefficients="pulls"),
        },
        "blend": old["blend"] | {"experts": ["autoregression", "mixture", "last_value", "maps"]},
    }

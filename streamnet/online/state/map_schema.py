"""The stored form of a `MapModel`: the section `map` of a model file.

The first `mapped` of the `features` are on the maps. Of those, the first `coupled` have
covariances in the score, and the first `imputed` are known to the imputer.
"""

from streamnet.online.state.graphs import GRAPH
from streamnet.online.state.schema import Array, Indices, ListOf, Maybe, Record, Row, Sizes, State

_TICK = 256  # Rows; the ring's capacity is a multiple of it.


def _statistics(features: str) -> Array:
    """Rows: centre, spread, weight, usual value, values seen, departures from the usual value,
    the mean and variance of their sizes' logarithms, and clipped values."""
    return Array(9, features)


def _scaling(features: str) -> Record:
    return Record({"center": Array(features), "scale": Array(features)})


_NET = Record(
    {
        "graph": GRAPH,
        "stretch": float,
        "bend": float,
        "jump": float,
        "columns": Array("mapped", "nodes"),
        "means": Array("nodes", "mapped"),
        "counts": Array("nodes", "mapped"),
        "diagonal": Array("nodes", "mapped"),
        "totals": Array("mapped"),
        # Columns: rows, unstable rows, squared residuals, weight, weighted squared distances.
        "usage": Array("nodes", 5),
        "exact": Maybe(
            Record(
                {
                    "factors": Array("mapped", "nodes", "band"),
                    "order": Indices("nodes", below="nodes"),
                },
                rules={"has no diagonal": lambda _, n: n["band"] >= 1},
            )
        ),
        "foreign": Maybe(
            Record({"means": Array("nodes", "mapped"), "counts": Array("nodes", "mapped")})
        ),
    },
    own_sizes=True,
)

_MAPS = Record(
    {"scaling": _scaling("mapped"), "levels": ListOf(_NET)},
    rules={
        "has no level": lambda maps, _: maps["levels"],
        "has features that the model lacks": lambda _, n: 1 <= n["mapped"] <= n["features"],
    },
)

CALIBRATION = Record(
    {
        "sample": Array("sampled"),
        "curve": Array(2, 24),
        "taper": Row(float, float),
        "margin": float,
    },
    own_sizes=True,
)

_SCORER = Record(
    {
        "products": Array("coupled", "coupled"),
        "squares": Array("mapped"),
        "weights": Array("mapped"),
        "precision": Array("coupled", "coupled"),
        "variances": Array("mapped"),
        "centres": Array("first nodes", "mapped"),
        "spreads": Array("first nodes", "mapped"),
        "limits": Array("mapped"),
        "columns": Array("mapped", "first nodes"),
        "calibration": CALIBRATION,
    },
    rules={"has features that the maps lack": lambda _, n: n["coupled"] <= n["mapped"]},
)

_SIGNALS = Record(
    {
        "names": ListOf(str, "signals"),
        "tails": Record(
            {
                "extremes": Array("signals", "mapped", 2, 2, 24),  # By generation and side.
                # Columns: values seen, and refused, by each generation; centre; last one refused.
                "sums": Array("signals", "mapped", 6),
                "steps": Array("mapped", 2),  # Columns: last value, smallest step.
            }
        ),
        "waited": int,
        "regression": Maybe(
            Record(
                {"mean": Array("regressed"), "precision": Array("regressed", "regressed")},
                rules={"has too many features": lambda _, n: n["regressed"] <= n["mapped"]},
            )
        ),
        "taxon_offset": Maybe(Record({"columns": Array("mapped", "filled taxons")})),
        # Columns: level, former level, mean distance from the level, rows seen, rows held.
        "jump": Maybe(Record({"levels": Array("mapped", 5)})),
    }
)

_SQUARE = Array("imputed", "imputed")

_AUTOREGRESSION = Record(
    {
        "moments": Array(lambda n: 3 * n["imputed"] + 1, lambda n: 3 * n["imputed"] + 1),
        "slopes": Array(lambda n: 2 * n["imputed"] + 1, "imputed"),
        "precision": _SQUARE,
        "cross_precision": _SQUARE,
        "lag_precision": _SQUARE,
        "inputs": Array(lambda n: 2 * n["imputed"] + 1),
        # The last row's gaps, and then their number.
        "gaps": Indices(lambda n: n["imputed"] + 1, below=lambda n: n["imputed"] + 1),
        "gap_precision": _SQUARE,
    },
    rules={"has gaps out of range": lambda state, n: (state["gaps"][:-1] < n["imputed"]).all()},
)

_MIXTURE = Record(
    {
        "means": Array("taxons", "imputed"),
        "counts": Array("taxons"),
        "scatter": _SQUARE,
        "weight": float,
        "precision": _SQUARE,
        "coefficients": Array("imputed", "padded taxons"),
        "priors": Array("padded taxons"),
    },
    rules={"has no taxon": lambda _, n: 1 <= n["taxons"] <= n["padded taxons"]},
)

_BLEND = Record(
    {
        "experts": ListOf(str, "experts"),
        "products": Array(4, "imputed", "experts", "experts"),  # By the kind of gap.
        "ratios": Array(4, "imputed", 40),
        "record": Array("imputed", 3),  # Columns: tests, squared errors, covered cells.
        "aims": Array(4),
        "weights": Array(4, "imputed", "experts"),
        "widths": Array(4, "imputed"),
    },
    rules={"has no expert": lambda _, n: n["experts"]},
)

_IMPUTER = Record(
    {
        "statistics": _statistics("imputed"),
        "scaling": _scaling("imputed"),
        "experts": Record({"autoregression": _AUTOREGRESSION, "mixture": _MIXTURE}),
        "blend": _BLEND,
        # Columns: usual squared step, its weight, recent squared step, last value, share missed.
        "volatility": Maybe(Array("imputed", 5)),
        "prediction_widths": Array("imputed"),
    },
    rules={"has features that the maps lack": lambda _, n: 1 <= n["imputed"] <= n["mapped"]},
)

_DETECTOR = Record({"usual": float, "blocks": Array(64), "high_blocks": int})

_SCHEDULE = Record(
    {"start": int, "last_resolve": int, "last_check": int, "last_training": int, "gaps_seen": bool}
)

_PARTS = Record(
    {
        "statistics": _statistics("mapped"),
        "maps": _MAPS,
        "scorer": _SCORER,
        "signals": Maybe(_SIGNALS),
        "imputer": _IMPUTER,
        "monitor": Record({"surprise": _DETECTOR, "instability": _DETECTOR, "dead_nodes": int}),
        "schedule": _SCHEDULE,
        "keep_shape": bool,
        "lineage": Maybe(Row(int, str)),
    },
    rules={
        "has a scorer for another map": lambda parts, n: (
            n["first nodes"] == len(parts["maps"]["levels"][0]["means"])
        )
    },
)

_RECENT = Record(
    {
        "capacity": int,
        "clock": int,
        "rows": Array("rows", "features"),
        "smoothed": Array("smoothed rows", "features"),
        # Columns: weight, raw score, capped surprise, whether unstable. Others are not read.
        "outcomes": Array("rows", "outcomes"),
        "taxons": Indices("rows", below=lambda n: n.get("first nodes", 1)),
    },
    rules={
        "has an impossible capacity": lambda ring, _: (
            ring["capacity"] > 0 and ring["capacity"] % _TICK == 0
        ),
        "lacks outcomes": lambda _, n: n["outcomes"] >= 4,
        "lacks rows": lambda ring, n: (
            n["rows"] == min(ring["clock"], ring["capacity"])
            and n["smoothed rows"] in (0, n["rows"])
        ),
    },
)


def _keeps_to_its_schedule(model: State, _: Sizes) -> bool:
    if model["parts"] is None:
        return True
    times, clock = model["parts"]["schedule"], model["recent"]["clock"]
    return bool(
        times["start"] < times["last_resolve"] <= clock
        and times["last_training"] <= clock
        and 0 <= clock - times["last_check"] < 2 * _TICK
    )


MAP_MODEL = Record(
    {
        "features": ListOf(str, "features"),
        "seen": int,
        "resolves": int,
        "events": ListOf(Row(str, int, str)),  # Kind, records seen, detail.
        # Columns: count, mean, spread, lowest, highest, last value, gaps since it.
        "history": Array("features", 7),
        "smoothed": Array("features"),
        "parts": Maybe(_PARTS),
        "recent": _RECENT,
    },
    rules={"has an impossible schedule": _keeps_to_its_schedule},
)

"""`streamnet fit --transpose`: a map of the features in place of the rows."""

import logging
from pathlib import Path

import numpy as np

from streamnet.arrays import Floats
from streamnet.cli.fit_report import Report, report_on
from streamnet.elastic.fitting import Progress, fit_maps
from streamnet.elastic.options import FitOptions
from streamnet.elastic.projection import project
from streamnet.elastic.transposing import transpose
from streamnet.records.fields.names import listing
from streamnet.records.tables.table import Table

log = logging.getLogger(__name__)


def map_features(
    table: Table, weights: Floats, options: FitOptions, progress: Progress, picture: Path | None
) -> Report:
    """Fit the transposed table, draw it if asked to, and report where each feature lies."""
    features, points = transpose(table.rows, weights)
    names = [table.features[column] for column in features]
    if constant := sorted(set(table.features) - set(names)):
        log.warning("left out for never varying: %s", listing(map(repr, constant), 5))
    # Any other scaling would distort the distances, which stand for correlations.
    options = options.model_copy(update={"scaling": "common", "levels": 1})
    equal = np.ones(len(points))
    fit = fit_maps(points, equal, options, progress)
    net, scaled = fit.nets[0], fit.scaled(points)
    if picture:
        from streamnet.plots.features import draw_features

        draw_features(picture, net, scaled, names)
    positions = project(net.graph, net.nodes, scaled).position.tolist()
    places = [
        {"feature": name, "position": positions[number], **_closest(number, points, names)}
        for number, name in enumerate(names)
    ]
    report = report_on(fit, options, points, equal, None)
    return report | {"rows": len(table.rows), "features": len(names), "places": places}


def _closest(number: int, points: Floats, names: list[str]) -> Report:
    correlations = points @ points[number]
    correlations[number] = -np.inf
    other = int(correlations.argmax())
    return {"closest": names[other], "correlation": float(correlations[other].clip(-1, 1))}

"""`streamnet fit`: fit maps to a whole file, report their quality, and save a model."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Self, get_args

from pydantic import Field, model_validator

from streamnet.cli.report_options import ReportOptions
from streamnet.cli.settings import CommandSettings
from streamnet.elastic.options import FitOptions, Topology
from streamnet.errors import InputError, SettingsError
from streamnet.files import require_writable
from streamnet.online.options import ModelOptions
from streamnet.options import Positional
from streamnet.records.options import FieldOptions, FileOptions

if TYPE_CHECKING:
    from streamnet.arrays import Floats
    from streamnet.cli.fit_report import Report
    from streamnet.elastic.fitting import Fit, Progress
    from streamnet.records.tables.table import Table

log = logging.getLogger(__name__)


class Settings(FitOptions, FieldOptions, ModelOptions, FileOptions, ReportOptions, CommandSettings):
    """Input and output"""

    file: Annotated[str, Positional] = Field(description="the rows to fit; - is standard input")
    save: Path | None = Field(None, description="save the model here, for `--model` and `plot`")
    label: str | None = Field(
        None, title="COLUMN", description="a class, to report how compact each one is on the map"
    )
    weight: str | None = Field(None, title="COLUMN", description="how much each row counts")
    transpose: bool = Field(
        False, description="map the features, so that those which move together lie together"
    )
    picture: Path | None = Field(None, description="with --transpose, draw the map as .png or .svg")

    @model_validator(mode="after")
    def _suit_transposing(self) -> Self:
        if self.picture and not self.transpose:
            raise ValueError("--picture needs --transpose; `streamnet plot` draws a map of rows")
        given = {"save": self.save, "label": self.label, "scaling": self.scaling == "tanh"}
        for name, value in given.items():
            if self.transpose and value:
                raise ValueError(f"--{name} is for maps of rows; leave it out with --transpose")
        return self


def main(settings: Settings) -> int:
    """Fit, save and report."""
    if settings.save:
        require_writable(settings.save)
    if settings.picture:
        from streamnet.plots.figure import check_picture

        check_picture(settings.picture)
        require_writable(settings.picture)
    from streamnet.cli.fit_features import map_features
    from streamnet.cli.fit_report import print_report

    table = _read(settings)
    weights = _weights(table, settings.weight)
    options = FitOptions.within(settings)
    if settings.transpose:
        with _progress(1) as progress:
            report = map_features(table, weights, options, progress, settings.picture)
    else:
        report = _map_rows(table, weights, settings)
    print_report(report, settings.json)
    return 0


def _map_rows(table: "Table", weights: "Floats", settings: Settings) -> "Report":
    import numpy as np

    from streamnet.cli.fit_report import report_on
    from streamnet.elastic.fitting import fit_maps

    options = FitOptions.within(settings)
    with _progress(options.level_limit) as progress:
        fit = fit_maps(table.rows, weights, options, progress)
    if settings.save:
        _save(settings.save, fit, table, weights, settings)
    labels = np.char.strip(table.column(settings.label)) if settings.label else None
    return report_on(fit, options, table.rows, weights, labels)


def _read(settings: Settings) -> "Table":
    from streamnet.evaluation.labels import looks_like_labels
    from streamnet.records.fields.names import suggestion
    from streamnet.records.tables.table import read_table

    keep = tuple(name for name in (settings.label, settings.weight) if name)
    table = read_table(
        settings.file, FieldOptions.within(settings), FileOptions.within(settings), keep=keep
    )
    if not table.features:
        raise InputError(f"{settings.file} has no numeric column to fit; check its format")
    for name in settings.predict:
        if name not in table.features:
            hint = suggestion(name, table.features)
            raise SettingsError(f"--predict {name!r} is not a feature; {hint}")
    intended = settings.features or settings.transpose
    for name in filter(looks_like_labels, () if intended else table.features):
        log.warning("%r is fitted as a feature; if it holds classes, use --label", name)
    return table


def _weights(table: "Table", column: str | None) -> "Floats":
    import numpy as np

    if column is None:
        return np.ones(len(table.rows))
    weights = table.numbers(column)
    wrong = np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))
    if len(wrong):
        raise InputError(f"row {wrong[0] + 1}: its {column!r} must be a number, 0 or more")
    return weights


@contextmanager
def _progress(levels: int) -> Iterator["Progress"]:
    """A bar on a terminal; elsewhere a log line for each map."""
    from streamnet.cli.progress import progress_bar

    with progress_bar() as bar:
        task = bar.add_task("Fitting", total=levels)
        announced: set[int] = set()

        def show(level: int, share: float) -> None:
            bar.update(task, description=f"Fitting map {level + 1}", completed=level + share)
            if bar.disable and level not in announced:
                announced.add(level)
                log.info("fitting map %d", level + 1)

        yield show


def _save(path: Path, fit: "Fit", table: "Table", weights: "Floats", settings: Settings) -> None:
    from streamnet.online.model import Model

    given = settings.model_dump(
        include=ModelOptions.model_fields.keys() - FitOptions.model_fields.keys(),
        exclude_unset=True,
    )
    if settings.topology in get_args(Topology):
        given["topology"] = settings.topology
    options = ModelOptions(**given, nodes=max(settings.node_limit, 4), levels=len(fit.nets))
    rows, weights = table.rows[weights > 0], weights[weights > 0]
    model = Model.from_fit(table.features, rows, fit.center, fit.scale, fit.nets, options, weights)
    model.notes.update(table.notes)
    model.save(path)
    log.info("saved the model in %s", path)

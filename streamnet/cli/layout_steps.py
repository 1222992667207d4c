"""The steps of `streamnet layout`, apart from its settings so that `--help` starts quickly."""

import logging
import sys
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from streamnet.arrays import Floats, Ints
from streamnet.cli.progress import progress_bar
from streamnet.errors import InputError, ModelFileError, SettingsError
from streamnet.files import read_bytes, require_writable, write_atomically
from streamnet.layout import explore
from streamnet.layout.items import Distances, Items, Rows, Strings
from streamnet.layout.layout import Layout
from streamnet.layout.mds import plane_distances
from streamnet.layout.methods import MedianPlan
from streamnet.layout.options import LayoutOptions
from streamnet.plots.figure import check_picture
from streamnet.plots.layout import Scene, draw_layout
from streamnet.records.fields.names import counted
from streamnet.records.options import FieldOptions, FileOptions
from streamnet.records.results.csv_output import write_csv
from streamnet.records.tables.layout_input import LayoutInput, read_items

log = logging.getLogger(__name__)


def lay_out(path: str, options: LayoutOptions, fields: FieldOptions, form: FileOptions) -> None:
    """Files are written before the table, whose reader may leave early."""
    if options.out:
        check_picture(options.out)
    for target in filter(None, (options.out, options.save)):
        require_writable(target)
    saved = _load(options.model) if options.model else None
    source = read_items(path, options, fields, form, saved.basis if saved else None)
    _check(source, options)
    if options.row and options.zoom:
        source = _zoomed(source, _item_at(source, options.row), options.zoom)
    layout, places, stress = _map(source, options, saved)
    summary = f"{_described(source.items)} by {layout.plan.method}: stress {stress:.4f}"
    log.info(
        "%s, %s basis of %d", summary, "against a saved" if saved else "on a", len(layout.basis)
    )
    if isinstance(layout.plan, MedianPlan):
        log.info("the map settled after round %d, at radius %d", *layout.plan.training)
    chosen = _item_at(source, options.row) if options.row else None
    cloud = None
    if options.cloud and chosen is not None and isinstance(source.items, Rows):
        cloud = explore.cloud(layout, source.items, source.labels, chosen, options.cloud)
        _report_cloud(cloud, places[chosen])
    if options.save:
        write_atomically(options.save, layout.to_bytes())
    if options.out:
        scene = Scene(summary, places, source.labels, _names(source.items), chosen, cloud)
        draw_layout(scene, options.out)
    write_csv(sys.stdout, _table(source, places, everything=not options.zoom))


def _load(path: Path) -> Layout:
    try:
        return Layout.from_bytes(read_bytes(path))
    except ModelFileError as error:
        raise ModelFileError(f"cannot use the layout {path}: {error}") from None


def _check(source: LayoutInput, options: LayoutOptions) -> None:
    if not len(source.items):
        raise InputError("there is nothing to map: the file is empty")
    if options.cloud and not isinstance(source.items, Rows):
        raise SettingsError(f"--cloud perturbs numeric rows, not {source.items.kind}; try --zoom")
    if options.row:
        _item_at(source, options.row)
    if isinstance(source.items, Rows) and len(source.items.features) == 1 < len(source.columns):
        log.warning("one feature gives only a line; to map a column of text, give --column")


def _item_at(source: LayoutInput, row: int) -> int:
    found = np.flatnonzero(source.rows == row - 1)
    if not len(found):
        raise SettingsError(f"--row {row} is empty or past the last, {source.rows[-1] + 1}")
    return int(found[0])


def _described(items: Items) -> str:
    noun = "matrix row" if isinstance(items, Distances) else items.kind.removesuffix("s")
    return counted(len(items), noun)


def _names(items: Items) -> Sequence[str]:
    if isinstance(items, Strings):
        return items.texts
    return items.names if isinstance(items, Distances) else ()


def _zoomed(source: LayoutInput, chosen: int, count: int) -> LayoutInput:
    near = explore.neighbourhood(source.items, chosen, count)
    labels = [source.labels[index] for index in near] if source.labels else []
    return replace(source, items=source.items.take(near), rows=source.rows[near], labels=labels)


def _map(
    source: LayoutInput, options: LayoutOptions, saved: Layout | None
) -> tuple[Layout, Floats, float]:
    with progress_bar() as bar:
        task = bar.add_task("Mapping the basis", total=None)
        layout = saved or Layout.fit(source.items, options.method, options.basis, _classes(source))
        bar.update(task, description="Placing", total=1.0)
        places = layout.place(source.items, lambda share: bar.update(task, completed=share))
        return layout, places, layout.stress(source.items, places, to_basis=bool(saved))


def _classes(source: LayoutInput) -> Ints | None:
    labels = np.array(source.labels, dtype=object)
    return np.unique(labels, return_inverse=True)[1] if len(labels) else None


def _report_cloud(cloud: explore.Cloud, place: Floats) -> None:
    reach = np.quantile(plane_distances(cloud.places, place[None]), 0.9)
    log.info("90%% of %d copies lie within %.3g of the row", len(cloud.places), reach)
    if cloud.labels:
        log.info("class shares: %s", ", ".join(f"{name}: {s:.1%}" for name, s in cloud.shares()))


def _table(source: LayoutInput, places: Floats, everything: bool) -> Iterator[list[str | float]]:
    """Each input row with its place. A zoomed table leaves rows out, so it numbers them."""
    added = ["x", "y"] if everything else ["row", "x", "y"]
    yield [*(f"input_{name}" if name in added else name for name in source.columns), *added]
    place_of = dict(zip(source.rows.tolist(), places.tolist(), strict=True))
    for row, cells in enumerate(source.cells()):
        if everything:
            yield [*cells, *place_of.get(row, ("", ""))]
        elif row in place_of:
            yield [*cells, row + 1, *place_of[row]]

"""The cases with curves and trees."""

import time
from importlib.util import find_spec

import numpy as np

from scripts.lib.reproduce import generated
from streamnet.elastic.fitting import fit_maps
from streamnet.elastic.graph import Graph
from streamnet.elastic.options import FitOptions
from streamnet.elastic.products import padded
from streamnet.elastic.projection import project
from streamnet.online.model import Model
from streamnet.plots.scene import scene_of
from streamnet.records.tables.table import read_table


def iris(shop):
    file = shop.data / "iris.csv.gz"
    shop.fit(file, "--label", "class", "--topology", "tree")
    table = read_table(str(file), keep=("class",))
    species = np.unique(table.column("class"), return_inverse=True)[1]
    stations = scene_of(Model.load(shop.model), 1, table.rows).taxons
    counts = np.zeros((stations.max() + 1, 3), dtype=int)
    np.add.at(counts, (stations, species), 1)
    parted = counts.max(axis=1).sum()
    shop.claim(parted >= 135, f"{parted} of 150 flowers are of their station's main species")
    shop.draw("metro", file, "--label", "class")
    shop.fit(file, "--label", "class")
    shop.draw("hinton", file, "--label", "class", "--view", "hinton")


def spiral(shop):
    rows, turns = generated.spiral()
    file = shop.write("spiral", "xy", rows, [f"turn {int(t) + 1}" for t in turns])
    for grow in ("load", "lump"):
        shop.fit(
            file, "--label", "class", "--topology", "line", "--grow", grow, "--scaling", "common"
        )
        scene = scene_of(Model.load(shop.model), 1, rows)
        # The length of a spiral grows with the square of its turns.
        order = abs(np.corrcoef(scene.positions[:, 0], turns**2)[0, 1])
        noise = np.sqrt(np.mean(scene.distances**2)) * scene.scale[0] / generated.SPIRAL_NOISE
        text = (
            f"--grow {grow}: correlation {order:.3f} with the length, {noise:.1f} times the noise"
        )
        if grow == "lump":
            shop.claim(order > 0.99 and noise < 1.5, text)
        else:
            shop.note(text)
    shop.draw("spiral", file, "--view", "components")


def trees(shop):
    if not find_spec("elpigraph"):
        shop.claim(False, "elpigraph-python is needed; run: pip install '.[reproduce]'")
        return
    for name in ("iris", "tree_data", "circle_data", "curve_data"):
        rows = read_table(str(shop.data / f"{name}.csv.gz")).rows
        for nodes in (30, 50):
            (error, seconds), (their_error, their_seconds) = (
                _measured(method, rows, nodes) for method in (_streamnet, _elpigraph)
            )
            shop.claim(
                error <= 1.05 * their_error and 5 * seconds <= their_seconds,
                f"{name}, {nodes} nodes: error {error / their_error:.2f} of elpigraph-python's, "
                f"{their_seconds / seconds:.1f} times as fast ({seconds:.2f} s)",
            )


def _measured(method, rows, nodes):
    """The mean squared distance to the tree's edges, and the CPU time of the faster of two fits.

    Both libraries compile on their first call, so that one never counts.
    """
    seconds = []
    for _ in range(2):
        start = time.process_time()
        places, edges = method(rows, nodes)
        seconds.append(time.process_time() - start)
    assert len(places) == nodes
    graph = Graph.uniform(places[:, :2], edges, padded([]), edges)
    found = project(graph, places, rows, exhaustive=True, reach=0.0)
    return np.mean(found.distance**2), min(seconds)


def _streamnet(rows, nodes):
    options = FitOptions(topology="tree", nodes=nodes, levels=1, scaling="common")
    fit = fit_maps(rows, np.ones(len(rows)), options)
    return fit.center + fit.scale * fit.nets[0].nodes, fit.nets[0].graph.edges


def _elpigraph(rows, nodes):
    import elpigraph

    tree = elpigraph.computeElasticPrincipalTree(rows, nodes)[0]
    return tree["NodePositions"], tree["Edges"][0]

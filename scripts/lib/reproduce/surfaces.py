"""The cases with two-dimensional maps."""

import gzip

import numpy as np
from scipy import ndimage

from scripts.lib.reproduce import generated
from streamnet.elastic.annealing import anneal, start_on_components
from streamnet.elastic.fitting import residuals, rms_length
from streamnet.elastic.shaping import STEPS, STIFFENINGS
from streamnet.elastic.solver import Net, usual_moduli
from streamnet.elastic.topologies import grid, regular_graph
from streamnet.online.model import Model
from streamnet.plots.colourings import colouring
from streamnet.plots.scene import scene_of
from streamnet.records.tables.table import read_table

MEASURES = ("rms_distance", "distance_correlation", "neighbourhood_preservation")


def bladder(shop):
    file = shop.data / "bladder_dyrskjot.csv.gz"
    report = shop.fit(file, "--label", "class")
    shop.claim(report["rms_distance"] <= 40.6, "the distance is at most the paper's 40.6")
    _beside_the_paper(shop, report, (40.6, 0.87, 0.53))
    _stiffer(shop, file)
    for flags in (("--holdout", 0.2), ("--bend", 100, "--extend", 5)):
        report = shop.fit(file, "--label", "class", *flags)
        figures = ", ".join(f"{report[key]:.2f}" for key in (*MEASURES, "rank_correlation"))
        shop.note(f"with {flags[0]} {flags[1]}, so bend {report['bend']:g}: {figures}")
    shop.claim(report["distance_correlation"] >= 0.86, "that stiff map has the paper's correlation")


def tissues(shop):
    file, published = shop.data / "tissues_shyamsundar.csv.gz", (36.9, 0.80, 0.49)
    report = shop.fit(file, "--label", "class")
    closer = report["rms_distance"] < report["pca"][2]["rms_distance"]
    shop.claim(closer, "the map is closer than three principal components")
    _beside_the_paper(shop, report, published)
    shop.note("as in the paper, with the 3,000 most variable genes and 225 nodes:")
    table = read_table(str(file), keep=("class",))
    genes = np.argsort(-np.nanvar(table.rows, axis=0))[:3_000]
    names = [table.features[gene] for gene in genes]
    file = shop.write("tissues", names, table.rows[:, genes], table.column("class"))
    _beside_the_paper(shop, shop.fit(file, "--label", "class", "--nodes", 225), published)
    _stiffer(shop, file, "--nodes", 225)


def elections(shop):
    file, flags = shop.data / "us_elections.csv", ("--label", "RES", "--ignore", "YEAR")
    flat, round_ = (shop.fit(file, *flags, "--topology", name) for name in ("grid", "sphere"))
    shop.claim(
        round_["rms_distance"] < flat["rms_distance"],
        "with default moduli, the sphere of {nodes} nodes is at {rms_distance:.2f}".format(**round_)
        + " and the grid of {nodes} at {rms_distance:.2f}".format(**flat),
    )
    table = read_table(str(file), keep=("YEAR", "RES"))
    scene = scene_of(Model.load(shop.model), 1, table.rows)
    for nodes, shape in ((18, (3, 6)), (38, (5, 8)), (66, (6, 11)), (102, (10, 10))):
        sphere = regular_graph("sphere", nodes)
        ours, theirs = (
            _distance(g, scene.points, usual_moduli(sphere)) for g in (sphere, grid(*shape))
        )
        shop.note(f"equal λ and μ: sphere of {nodes} {ours:.2f}, grid of {shape} {theirs:.2f}")
    wins = table.numbers("RES") == 1
    apart = int(((scene.positions[:, 0] < 0.5) == wins).sum())
    apart = max(apart, len(wins) - apart)
    shop.claim(
        apart >= 0.75 * len(wins), f"{apart} of {len(wins)} lie on their outcome's hemisphere"
    )
    shop.draw("elections", file, "--label", "RES", "--color", "CONC")


def questions(shop):
    """The transposed table of the elections. RES is 2 when the opposition wins."""
    report = shop.map_features("questions", shop.data / "us_elections.csv", "--ignore", "YEAR")
    places = {place["feature"]: np.array(place["position"]) for place in report["places"]}
    order = sorted(places, key=lambda name: np.linalg.norm(places[name] - places["RES"]))
    shop.note(f"by distance from RES: {', '.join(order[1:])}")
    shop.claim(order[1] == "CONC", "CONC lies closest to RES")
    shop.claim(order[-1] == "PREZ", "PREZ lies farthest from it")
    group = {"THIRD", "MIST", "OHERO", "DEPR", "CHANG", "WAVE"}
    shop.claim(set(order[2:8]) == group, "the paper's group of six comes next after CONC")


def dna(shop):
    with gzip.open(shop.data / "ccrescentus_fragment.fa.gz", "rt") as lines:
        sequence = "".join(line.strip().lower() for line in lines if not line.startswith(">"))
    counts, shifted = map(generated.triplet_frequencies, (sequence[:-1], sequence[1:]))
    file = shop.write("triplets", generated.TRIPLETS, counts, ["window"] * len(counts))
    shop.fit(file, "--bend", 10, "--extend", 1)
    island_of = _islands(shop, counts)
    moves = np.zeros((island_of(counts).max() + 1,) * 2, dtype=int)
    np.add.at(moves, (island_of(counts), island_of(shifted)), 1)
    moves = moves[1:, 1:]
    # If islands are phases, a shift by one base leads to another, and three shifts lead back.
    following, islands = moves.argmax(axis=1), np.arange(len(moves))
    phases = (following != islands) & (following[following[following]] == islands)
    shop.claim(
        phases.sum() == 6, f"of {len(moves)} islands, {phases.sum()} form cycles of three phases"
    )
    share = moves.max(axis=1)[phases].sum() / max(moves[phases].sum(), 1)
    shop.note(f"{share:.0%} of the moves between them follow the cycles; {len(counts)} windows")
    shop.draw("dna", file)
    shop.draw("relief", file, "--view", "relief")


def clusters(shop):
    rows, classes = generated.five_clusters()
    file = shop.write("clusters", "xyz", rows, classes)
    report = shop.fit(file, "--label", "class", "--scaling", "common", "--extend", 1)
    ours, linear = (min(r["class_compactness"].values()) for r in (report, report["pca"][1]))
    shop.claim(linear < 0.7, f"the principal plane merges two clusters: compactness {linear:.2f}")
    islands = _islands(shop, rows)(rows).max()
    shop.claim(
        ours > 0.95 and islands == 5, f"the map has {islands} islands; compactness {ours:.2f}"
    )
    shop.draw("clusters", file, "--label", "class")
    shop.draw("components", file, "--label", "class", "--view", "components")


def _beside_the_paper(shop, report, published):
    for key, theirs in zip(MEASURES, published, strict=True):
        linear = " ".join(f"{pca[key]:.2f}" for pca in report["pca"])
        shop.note(f"{key}: {report[key]:.2f}; paper {theirs}; PCA 1 to 5: {linear}")


def _stiffer(shop, file, *flags):
    report = shop.fit(file, "--label", "class", "--bend", 10, "--extend", 5, *flags)
    shop.note("with --bend 10 --extend 5: " + ", ".join(f"{report[key]:.2f}" for key in MEASURES))


def _distance(graph, rows, moduli):
    weights = np.ones(len(rows))
    net = Net(graph, start_on_components(graph, rows, weights), *moduli)
    return rms_length(residuals([anneal(net, rows, weights, STIFFENINGS, STEPS)], rows)[1], weights)


def _islands(shop, rows):
    """Numbers the regions where the rows' density is above that of an even spread over the map.

    The function returned gives other rows' islands, from 1; 0 is the sea. An island with less
    than 2% of the rows is sea too.
    """
    model, ticks = Model.load(shop.model), np.linspace(-0.1, 1.1, 121)
    places = np.stack(np.meshgrid(ticks, ticks, indexing="ij"), axis=-1).reshape(-1, 2)
    density = colouring(scene_of(model, 1, rows), "density").at(places)
    regions = ndimage.label(density.reshape(len(ticks), -1) > 1)[0]

    def region_of(some):
        return regions[*np.searchsorted(ticks[:-1], scene_of(model, 1, some).positions.T)]

    large = np.bincount(region_of(rows), minlength=regions.max() + 1) >= 0.02 * len(rows)
    large[0] = False
    return lambda some: (np.cumsum(large) * large)[region_of(some)]

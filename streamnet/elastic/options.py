"""The settings of a batch fit."""

from typing import Literal, Self

from pydantic import Field, model_validator

from streamnet.options import Options

Topology = Literal[
    "line", "ring", "grid", "hexagonal", "cylinder", "torus", "sphere", "hemisphere", "cube"
]
MOST_NODES = 2_500
MOST_TREE_NODES = 400  # Each step of a grammar solves dense systems.
MOST_LEVELS = 8
MOST_STIFFNESS = 1e6

_OPEN_LATTICES = ("line", "grid", "cube")
_LATTICES = (*_OPEN_LATTICES, "ring", "cylinder", "torus")
_GROWS = {
    "tension": _LATTICES,
    "load": _LATTICES,
    "lump": _OPEN_LATTICES,
    "flag": _OPEN_LATTICES,
    "cells": ("line", "ring", "grid", "hexagonal", "cylinder", "torus", "sphere", "hemisphere"),
}


class FitOptions(Options):
    """Net options"""

    topology: Literal[Topology, "tree", "skeleton", "points"] = Field(
        "grid", description="shape of the net"
    )
    nodes: int | None = Field(
        None,
        ge=2,
        le=MOST_NODES,
        description="about how many nodes the net has (default: 100; 40 for a single tree)",
    )
    stretch: float = Field(
        1, ge=0, le=MOST_STIFFNESS, description="multiplies the resistance to stretching"
    )
    bend: float = Field(
        1, ge=0, le=MOST_STIFFNESS, description="multiplies the resistance to bending"
    )
    scaling: Literal["standard", "tanh", "common"] = Field(
        "standard", description="`tanh` damps outliers; `common` keeps the features' proportions"
    )
    levels: int | None = Field(
        None,
        ge=1,
        le=MOST_LEVELS,
        description="number of maps; each learns the last's errors (default: 3; 8 with --accuracy)",
    )
    accuracy: float | None = Field(
        None, gt=0, description="stop adding nodes and maps at this root mean square distance"
    )
    grow: Literal["tension", "load", "cells", "lump", "flag"] | None = Field(
        None, description="start small and grow to --nodes in this way"
    )
    adapt: tuple[Literal["density", "break"], ...] = Field(
        (), title="{density,break}", description="fit each edge to the density, or break at corners"
    )
    branches: int | None = Field(
        None, ge=0, description="let a tree fork at most N times, each time into two"
    )
    factors: int = Field(
        1, ge=1, le=3, description="fit a product of N trees, which is a cubic complex"
    )
    refine: int = Field(0, ge=0, le=4, description="halve every edge of the fitted net N times")
    extend: int = Field(0, ge=0, le=20, description="glue N straight layers on to the border")
    holdout: float | None = Field(
        None,
        gt=0,
        le=0.5,
        title="SHARE",
        description="choose --bend by the distance of this share of the rows, held out of the fit",
    )

    @property
    def node_limit(self) -> int:
        """`nodes`, or its default."""
        return self.nodes or (40 if self.topology == "tree" and self.factors == 1 else 100)

    @property
    def level_limit(self) -> int:
        """`levels`, or its default."""
        return self.levels or (MOST_LEVELS if self.accuracy else 3)

    @model_validator(mode="after")
    def _suit_the_topology(self) -> Self:
        needs = {
            f"--grow {self.grow}": _GROWS.get(self.grow or ""),
            "--branches": self.branches is not None and ("tree",),
            "--factors": self.factors > 1 and ("tree",),
            "--extend": self.extend and (*_OPEN_LATTICES, "cylinder"),
        }
        for flag, topologies in needs.items():
            if topologies and self.topology not in topologies:
                raise ValueError(f"{flag} needs one of these topologies: {', '.join(topologies)}")
        if self.extend and self.grow == "cells":
            raise ValueError("--extend needs a regular net, which --grow cells does not leave")
        if self.topology == "points" and (self.refine or self.adapt):
            raise ValueError("--topology points has no edges to refine or adapt")
        if self.holdout and (self.topology == "points" or not self.bend):
            raise ValueError("--holdout needs a net that resists bending, and --bend above 0")
        if self.topology == "tree" and self.node_limit > MOST_TREE_NODES:
            raise ValueError(f"a tree has at most {MOST_TREE_NODES} nodes; add more with --refine")
        return self

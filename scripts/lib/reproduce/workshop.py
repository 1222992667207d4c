"""Where the cases find their data, run `streamnet`, and leave their pictures and verdicts."""

import contextlib
import io
import json
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from PIL import Image

from streamnet.cli.main import main
from streamnet.records.results.csv_output import write_csv


@dataclass
class Workshop:
    data: Path
    scratch: Path
    gallery: Path | None
    missed: list[str] = field(default_factory=list)

    @property
    def model(self):
        """The file that the latest fit was saved in."""
        return self.scratch / "model"

    def fit(self, file, *flags):
        """The report of `streamnet fit`."""
        return json.loads(_streamnet("fit", file, "--save", self.model, "--json", *flags))

    def draw(self, name, file, *flags):
        """Add a picture of the latest fit to the gallery."""
        if self.gallery:
            picture = self.gallery / f"map-{name}.png"
            _streamnet("plot", self.model, file, "--out", picture, *flags)
            _shrink(picture)

    def map_features(self, name, file, *flags):
        """The report of `streamnet fit --transpose`, whose picture joins the gallery."""
        picture = (self.gallery or self.scratch) / f"map-{name}.png"
        report = _streamnet("fit", file, "--transpose", "--picture", picture, "--json", *flags)
        _shrink(picture)
        return json.loads(report)

    def write(self, name, columns, rows, labels):
        """A CSV file of generated rows, with their `class` last."""
        path = self.scratch / f"{name}.csv"
        with path.open("w", newline="") as file:
            labelled = zip(np.asarray(rows).tolist(), map(str, labels), strict=True)
            write_csv(file, [[*columns, "class"], *([*row, label] for row, label in labelled)])
        return path

    def claim(self, holds, text):
        print(f"  {'ok    ' if holds else 'MISSED'} {text}")
        if not holds:
            self.missed.append(text)

    def note(self, text):
        print(f"         {text}")


def _shrink(picture):
    """Few colours keep the file small."""
    with Image.open(picture) as image:
        small = image.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    small.save(picture, optimize=True)


def _streamnet(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        status = main([*map(str, arguments), "--log-level", "error"])
    if status:
        raise SystemExit(status)
    return output.getvalue()

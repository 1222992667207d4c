"""Reads what the map's canvas shows."""

import base64
import io

import numpy as np
from PIL import Image, ImageColor


def pixels(page):
    """(height, width, 4) RGBA."""
    data = page.locator("#canvas").evaluate("canvas => canvas.toDataURL()").partition(",")[2]
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(data))).convert("RGBA"))


def theme(page, name):
    """The colours of one of the page's CSS variables."""
    read = "name => getComputedStyle(document.documentElement).getPropertyValue(name)"
    return [ImageColor.getrgb(colour) for colour in page.evaluate(read, f"--{name}").split()]


def where(image, colour):
    """(n, 2) the x and y of the pixels of exactly this colour."""
    return np.argwhere((image == (*colour, 255)).all(axis=2))[:, ::-1]


def bands(page):
    """How many pixels have each colour of the legend."""
    image = pixels(page)
    return [len(where(image, colour)) for colour in theme(page, "ramp")]

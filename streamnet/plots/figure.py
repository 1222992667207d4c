"""Make and save a matplotlib figure, with no display and no global state left behind."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from streamnet.errors import MissingExtraError, SettingsError
from streamnet.files import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Users' text is never read as a formula, and the same figure gives the same bytes.
STYLE: Any = {"text.parse_math": False, "svg.hashsalt": "streamnet", "font.size": 9}


def check_picture(path: Path) -> None:
    """Refuse what `picture` would refuse, before any long work."""
    if path.suffix.lower() not in (".png", ".svg"):
        raise SettingsError(f"cannot draw {path}: a picture's name must end in .png or .svg")
    if find_spec("matplotlib") is None:
        raise MissingExtraError("A picture", "maps")


@contextmanager
def picture(path: Path, width: float = 8.0, height: float = 6.0) -> Iterator["Figure"]:
    """A figure, sized in inches, that is written to `path` when the block ends."""
    check_picture(path)
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    content = io.BytesIO()
    with rc_context(STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(figsize=(width, height), dpi=100, layout="constrained")
        yield figure
        figure.savefig(content, format=path.suffix[1:].lower(), metadata={"Date": None})
    write_atomically(path, content.getvalue())


def caption(text: str, longest: int = 40) -> str:
    """A user's text, shortened and without the control characters that would break an SVG."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text[: longest + 1])
    return shown if len(shown) <= longest else shown[: longest - 1] + "…"

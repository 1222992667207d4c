"""Elastic maps of numeric streams. The names in `__all__` are the library; all else is private."""

import importlib
from typing import TYPE_CHECKING, Any

from streamnet.errors import InputError, ModelFileError, SettingsError, StreamnetError

if TYPE_CHECKING:
    from streamnet.online.answers import Answers
    from streamnet.online.model import Model
    from streamnet.online.options import ModelOptions

__all__ = [
    "Answers",
    "InputError",
    "Model",
    "ModelFileError",
    "ModelOptions",
    "SettingsError",
    "StreamnetError",
]
# Imported on first use: numpy and numba would make `streamnet --help` slow.
_HOMES = {"Answers": "answers", "Model": "model", "ModelOptions": "options"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'streamnet' has no attribute {name!r}")
    return getattr(importlib.import_module(f"streamnet.online.{_HOMES[name]}"), name)

"""Errors that a user can mend. The command line prints them as one line, with no traceback."""


class StreamnetError(Exception):
    """Its message names the cause and the mend."""


class SettingsError(StreamnetError, ValueError):
    """A setting is wrong, or does not fit the data."""


class InputError(StreamnetError, ValueError):
    """Data cannot be read, or cannot be read without guessing."""


class ModelFileError(StreamnetError):
    """A stored model is damaged, newer than this program, or made with other settings."""


class MissingExtraError(StreamnetError, ImportError):
    """An optional dependency is not installed."""

    def __init__(self, purpose: str, extra: str) -> None:
        super().__init__(
            f"{purpose} needs the '{extra}' extra. "
            f"In a clone of streamnet, run: pip install '.[{extra}]'"
        )

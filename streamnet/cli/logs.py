"""Log lines on standard error."""

import logging
import re

progress_log = logging.getLogger("streamnet.progress")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")


def printable(text: str) -> str:
    """Spell out control characters, so that a user's text cannot forge a line or move a cursor."""
    return _CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


class _OneLine(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return printable(super().formatMessage(record))


def start_logging(level: str, is_default: bool = False) -> None:
    """Show streamnet's messages from `level` up, and other libraries' from warnings up.

    Progress is hidden only if the user asks for that, not by a command's quiet default.
    """
    handler = logging.StreamHandler()
    handler.setFormatter(_OneLine("%(asctime)s %(levelname)s %(message)s", "%Y-%m-%dT%H:%M:%S"))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("streamnet").setLevel(level.upper())
    progress_log.setLevel(logging.INFO if is_default else logging.NOTSET)

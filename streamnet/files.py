"""Whole files, read and written with errors that a user can act on."""

import os
import secrets
from pathlib import Path

from streamnet.errors import InputError, StreamnetError


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    """The file's content."""
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None


def require_writable(path: str | os.PathLike[str]) -> None:
    """Fail now, not after hours of work, if `write_atomically` would fail for want of a place."""
    target = Path(path).resolve()
    if target.is_dir():
        raise StreamnetError(f"cannot write {path}: it is a folder; name a file")
    if not target.parent.is_dir():
        raise StreamnetError(f"cannot write {path}: its folder does not exist; create it first")
    if not os.access(target.parent, os.W_OK):
        raise StreamnetError(f"cannot write {path}: its folder is read-only; choose another")


def write_atomically(path: str | os.PathLike[str], data: bytes) -> None:
    """Replace the file in one step: a crash leaves the old content or the new, never a mix."""
    require_writable(path)
    target = Path(path).resolve()
    draft = target.with_name(f".streamnet-{secrets.token_hex(8)}")
    try:
        if target.exists() and not target.is_file():
            target.write_bytes(data)  # A device or a pipe must not be replaced.
            return
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise StreamnetError(f"cannot write {path}: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)

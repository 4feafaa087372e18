"""Writing that leaves either the whole file or nothing."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .._errors import InputError

StrPath = str | os.PathLike[str]


@contextmanager
def atomic_path(path: StrPath, *, overwrite: bool = False) -> Iterator[Path]:
    """A hidden path beside `path` to write a file or a folder to. It takes `path`'s place on success."""
    path = Path(path)
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent}. Create it, or choose another.")
    _require_free(path, overwrite)
    draft = path.with_name(f".surepsf-{secrets.token_hex(6)}.partial")
    try:
        yield draft
        _require_free(path, overwrite)
        for entry in (*draft.rglob("*"), draft) if draft.is_dir() else (draft,):
            _flush(entry)
        if draft.is_dir():
            _replace_folder(draft, path)
        else:
            draft.replace(path)
        _flush(path.parent)
    finally:
        remove(draft)


def _flush(path: Path) -> None:
    """Or a power cut could leave a name that counts as finished, with nothing behind it."""
    if not path.is_dir():
        with path.open("rb+") as file:
            os.fsync(file.fileno())
        return
    with suppress(OSError):  # Windows and some network drives cannot do this for a folder
        folder = os.open(path, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def write_text(path: StrPath, text: str, *, overwrite: bool = False) -> None:
    with atomic_path(path, overwrite=overwrite) as draft:
        draft.write_text(text, encoding="utf-8")


def _require_free(path: Path, overwrite: bool) -> None:
    if not overwrite and os.path.lexists(path):
        raise InputError(f"{path} exists already. Choose another name, or ask to overwrite it.")


def _replace_folder(draft: Path, path: Path) -> None:
    """A folder cannot be renamed over another, so the old one steps aside first."""
    old = draft.with_suffix(".old")
    if os.path.lexists(path):
        path.rename(old)
    draft.rename(path)
    remove(old)


def remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)

"""Writing that leaves either the whole file or nothing."""

import os
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from .._errors import InputError

StrPath = str | os.PathLike[str]


@contextmanager
def atomic_path(path: StrPath, *, overwrite: bool = False) -> Iterator[Path]:
    """A hidden path beside `path` to write a file or a folder to. It takes `path`'s place on success."""
    with atomic_paths([Path(path)], overwrite=overwrite) as (draft,):
        yield draft


@contextmanager
def atomic_paths(
    paths: Sequence[Path], *, overwrite: bool = False, outdated: Sequence[Path] = ()
) -> Iterator[list[Path]]:
    """The same for several, which take their places in order, all or none. The `outdated` go with that."""
    for path in paths:
        if not path.parent.is_dir():
            raise InputError(f"There is no folder {path.parent}. Create it, or choose another.")
        _require_free(path, overwrite)
    drafts = {_hidden(path, ".partial"): path for path in paths}
    try:
        yield list(drafts)
        for draft, path in drafts.items():
            _require_free(path, overwrite)
            for entry in (*draft.rglob("*"), draft) if draft.is_dir() else (draft,):
                _flush(entry)
        _swap(drafts, outdated)
        _flush(paths[0].parent)
    except OSError as error:
        if error.errno is None:
            raise
        raise _in_users_terms(error, drafts) from error
    finally:
        for draft in drafts:
            _remove(draft)


def _hidden(path: Path, suffix: str) -> Path:
    return path.with_name(f".surepsf-{secrets.token_hex(6)}{suffix}")


def _swap(drafts: dict[Path, Path], outdated: Sequence[Path]) -> None:
    """What is old steps aside first, so that it can come back. One file alone is replaced in one step."""
    (first, *others), moves = drafts, list[tuple[Path, Path]]()
    aside = [*reversed(drafts.values()), *outdated] if others or outdated or first.is_dir() else []
    old = {_hidden(path, ".old"): path for path in aside if os.path.lexists(path)}
    try:
        for source, target in (*((path, hidden) for hidden, path in old.items()), *drafts.items()):
            source.replace(target)
            moves.append((source, target))
    except BaseException:
        for source, target in reversed(moves):
            target.rename(source)
        raise
    for hidden in old:
        _remove(hidden)


def _in_users_terms(error: OSError, drafts: dict[Path, Path]) -> OSError:
    """With the name of the user's file, and with the cause where the system's own words hide it."""
    named, cause = Path(str(error.filename or next(reversed(drafts)))), error.strerror
    path = next((drafts[each] for each in (named, *named.parents) if each in drafts), named)
    if isinstance(error, PermissionError):
        writable = all(os.access(each, os.W_OK) for each in (path, path.parent) if each.exists())
        cause = "It is open in another program, or protected" if writable else "It or its folder is read-only"
    return type(error)(error.errno, cause, str(path))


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


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)

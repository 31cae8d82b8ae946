"""BagIt bags (RFC 8493), written whole or not at all."""

from __future__ import annotations

import contextlib
import os
import secrets
import shutil
import signal
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pysvycat import SurveyError
from validation._evidence._line_ends import GIT_ATTRIBUTES
from validation._plans._datasets import sha256_of

T = TypeVar("T")
MANIFEST, TAG_MANIFEST = "manifest-sha256.txt", "tagmanifest-sha256.txt"
SIGNATURE, ATTRIBUTES = f"{TAG_MANIFEST}.sig", ".gitattributes"
_DECLARATION = b"BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n"


@contextlib.contextmanager
def _handling(handler: Callable[[int, Any], None], *names: str) -> Iterator[None]:
    in_main = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in names if in_main and hasattr(signal, name)]
    watched = [number for number in numbers if signal.getsignal(number) not in (signal.SIG_IGN, None)]
    before = {number: signal.signal(number, handler) for number in watched}
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)


def exiting_on_termination() -> contextlib.AbstractContextManager[None]:
    """Make SIGTERM an exception, as Ctrl-C is, so that cleaning up takes place."""

    def leave(number: int, frame: Any) -> None:
        raise SystemExit(128 + number)

    return _handling(leave, "SIGTERM", "SIGHUP")


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    held: list[int] = []
    try:
        with _handling(lambda number, frame: held.append(number), "SIGINT", "SIGTERM", "SIGHUP"):
            yield
    finally:
        if held:
            signal.raise_signal(held[0])


def require_writable(out: Path, overwrite: bool, needed: Iterable[Path] = ()) -> None:
    """Refuse a folder whose content would be lost unasked. `needed` are files that must outlive the writing."""
    folder = out.resolve()
    if not folder.exists():
        parent = next(each for each in folder.parents if each.exists())
        if not parent.is_dir() or not os.access(parent, os.W_OK):
            raise SurveyError(f"Cannot write {out}: {parent} is not a folder that you may write in.")
    elif not folder.is_dir():
        raise SurveyError(f"{out} is a file. Give a new folder for the evidence.")
    elif Path.cwd().is_relative_to(folder) or os.path.ismount(folder):
        raise SurveyError(f"{out} is the current folder or a mounted one. Give a new folder inside it.")
    elif any(folder.iterdir()):
        if not ((folder / "bagit.txt").is_file() and (folder / "data" / "results.json").is_file()):
            raise SurveyError(f"{out} already holds files that are not evidence of an audit. Give a new folder.")
        if not overwrite:
            raise SurveyError(f"{out} already holds evidence. Give a new folder, or --overwrite to replace it.")
        if inside := [path for path in needed if path.resolve().is_relative_to(folder)]:
            raise SurveyError(
                f"Replacing {out} would delete {inside[0].name}, which the audit reads. Give a new folder."
            )


def _store(path: Path, content: bytes | Path) -> str:
    path.parent.mkdir(parents=True, exist_ok=True)
    with open(path, "xb") as file:
        if isinstance(content, bytes):
            file.write(content)
        else:
            with open(content, "rb") as source:
                shutil.copyfileobj(source, file)
        file.flush()
        os.fsync(file.fileno())
    return sha256_of(path)


def manifest(hashes: Mapping[str, str]) -> bytes:
    return "".join(f"{hashes[name]}  {name}\n" for name in sorted(hashes)).encode()


def _fill(folder: Path, payload: Mapping[str, bytes | Path], info: Mapping[str, str]) -> str:
    hashes = {f"data/{name}": _store(folder / "data" / name, content) for name, content in payload.items()}
    size = sum((folder / name).stat().st_size for name in hashes)
    fields = {**info, "Payload-Oxum": f"{size}.{len(hashes)}"}
    tags = {
        MANIFEST: manifest(hashes),
        "bag-info.txt": "".join(f"{key}: {value}\n" for key, value in fields.items()).encode(),
        "bagit.txt": _DECLARATION,
    }
    _store(folder / ATTRIBUTES, GIT_ATTRIBUTES)  # in no manifest, because many ways of copying leave hidden files out
    return _store(folder / TAG_MANIFEST, manifest({name: _store(folder / name, each) for name, each in tags.items()}))


def write_whole(out: Path, fill: Callable[[Path], T], require_free: Callable[[], None], overwrite: bool) -> T:
    """Fill a draft beside `out`, and rename it into place if `require_free` still allows. Returns what `fill` does."""
    folder = out.resolve()
    stem = f".{folder.name[:50]}.{secrets.token_hex(4)}"
    draft, earlier = folder.with_name(f"{stem}.partial"), folder.with_name(f"{stem}.replaced")
    try:
        with exiting_on_termination():
            draft.mkdir(parents=True)
            filled = fill(draft)
        with _uninterrupted():
            require_free()  # something else may have written there meanwhile
            if folder.exists():
                folder.rename(earlier) if overwrite else folder.rmdir()
            try:
                draft.rename(folder)
            except OSError:
                if earlier.exists():
                    earlier.rename(folder)
                raise
            shutil.rmtree(earlier, ignore_errors=True)
    finally:
        with _uninterrupted():
            shutil.rmtree(draft, ignore_errors=True)
    return filled


def write_bag(
    out: Path,
    payload: Mapping[str, bytes | Path],
    info: Mapping[str, str],
    *,
    overwrite: bool = False,
    finish: Callable[[Path], None] = lambda draft: None,
) -> str:
    """Build a bag beside `out`, `finish` it, and rename it into place. Returns the SHA-256 of the tag manifest."""

    def fill(draft: Path) -> str:
        digest = _fill(draft, payload, info)
        finish(draft)
        return digest

    try:
        return write_whole(out, fill, lambda: require_writable(out, overwrite), overwrite)
    except OSError as error:
        raise SurveyError(f"Cannot write {out}: {error.strerror or error}. Nothing there was changed.") from None

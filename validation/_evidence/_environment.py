"""The software that an audit ran on. It names no user, host or folder."""

from __future__ import annotations

import functools
import hashlib
import importlib.metadata
import importlib.resources
import platform
from collections.abc import Iterator
from importlib.resources.abc import Traversable
from pathlib import PurePath
from typing import Any

import numpy as np
import scipy

import rbridge
from pysvycat import __version__
from validation._evidence._bag import manifest

_PACKAGES = ("pysvycat", "rbridge", "validation")


def _blas(library: Any) -> str:
    found = library.show_config(mode="dicts").get("Build Dependencies", {}).get("blas", {})
    return f"{found.get('name', 'unknown')} {found.get('version', '')}".strip()


def _r() -> dict[str, Any] | None:
    try:
        found = rbridge.versions()
    except rbridge.BridgeError:
        return None
    return found | {"blas": "/".join(PurePath(found["blas"] or "built in").parts[-2:])}


@functools.cache
def _packages() -> dict[str, str]:
    names = {each.metadata["Name"] for each in importlib.metadata.distributions()} - {None}
    return {name: importlib.metadata.version(name) for name in sorted(names, key=str.lower)}


def _source_hashes(folder: Traversable, place: str) -> Iterator[tuple[str, str]]:
    for each in folder.iterdir():
        if each.name.startswith(".") or each.name == "__pycache__" or each.name.endswith((".pyc", "~")):
            continue
        if each.is_dir():
            yield from _source_hashes(each, f"{place}/{each.name}")
        else:  # a checkout on Windows is the same code
            yield f"{place}/{each.name}", hashlib.sha256(each.read_bytes().replace(b"\r\n", b"\n")).hexdigest()


def code_sha256() -> str:
    """The hash of the list that sha256sum would make of the three packages' files, wherever they are installed."""
    hashes = (each for name in _PACKAGES for each in _source_hashes(importlib.resources.files(name), name))
    return hashlib.sha256(manifest(dict(hashes))).hexdigest()


def environment() -> dict[str, Any]:
    return {
        "pysvycat": __version__,
        "code_sha256": code_sha256(),
        "platform": platform.platform(),
        "python": {
            "version": platform.python_version(),
            "implementation": platform.python_implementation(),
            "blas": {"numpy": _blas(np), "scipy": _blas(scipy)},
            "packages": _packages(),
        },
        "r": _r(),
    }

"""The software that an audit ran on. It names no user, host or folder."""

from __future__ import annotations

import functools
import importlib.metadata
import platform
from pathlib import PurePath
from typing import Any

import numpy as np
import scipy

import rbridge
from pysvycat import __version__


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


def environment() -> dict[str, Any]:
    return {
        "pysvycat": __version__,
        "platform": platform.platform(),
        "python": {
            "version": platform.python_version(),
            "implementation": platform.python_implementation(),
            "blas": {"numpy": _blas(np), "scipy": _blas(scipy)},
            "packages": _packages(),
        },
        "r": _r(),
    }

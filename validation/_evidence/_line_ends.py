"""Line ends that were converted on the way, as git does on Windows: the commonest innocent cause of a wrong hash."""

from __future__ import annotations

import hashlib
from pathlib import Path

GIT_ATTRIBUTES = (
    b"# These files are known by their hashes, so git must not change a byte of them.\n"
    b"* -text -ident -working-tree-encoding\n"
)
LIKELY_CAUSE = "The likely cause is git (core.autocrlf), or a transfer in text mode."


def differs_in_line_ends(path: Path, sha256: str) -> bool:
    """Whether a file would have the hash if all its lines ended in LF, or all in CRLF."""
    hashes = {b"\n": hashlib.sha256(), b"\r\n": hashlib.sha256()}
    with open(path, "rb") as file:
        for line in file:
            for ending, digest in hashes.items():
                digest.update(line[:-1].removesuffix(b"\r") + ending if line.endswith(b"\n") else line)
    return sha256 in (digest.hexdigest() for digest in hashes.values())

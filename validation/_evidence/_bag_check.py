"""A bag checked file by file. Only files found inside its folder are ever opened."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

from validation._evidence._bag import ATTRIBUTES, MANIFEST, SIGNATURE, TAG_MANIFEST, manifest
from validation._evidence._line_ends import differs_in_line_ends
from validation._plans._datasets import sha256_of

_TAG_FILES = (MANIFEST, "bagit.txt", "bag-info.txt")


@dataclass(frozen=True)
class BagCheck:
    """`faults` has each file that is "altered", "missing" or "added"; those `converted` differ in line ends alone.

    `strays` lie beside bagit.txt and in no manifest, which RFC 8493 allows. `hashes` is the payload's manifest.
    """

    faults: dict[str, str]
    converted: list[str]
    strays: list[str]
    hashes: dict[str, str]


def _listed(file: Path) -> dict[str, str]:
    lines = file.read_bytes().decode(errors="replace").splitlines()
    return {found[2]: found[1] for line in lines if (found := re.fullmatch(r"([0-9a-f]{64})\s+(.+)", line))}


def check_bag(folder: Path) -> BagCheck:
    beside = {path.name: path for path in folder.iterdir() if path.name != "data"}
    inside = [] if (folder / "data").is_symlink() else (folder / "data").rglob("*")
    payload = {path.relative_to(folder).as_posix(): path for path in inside if path.is_symlink() or not path.is_dir()}
    present = beside | payload
    regular = {name for name, path in present.items() if path.is_file() and not path.is_symlink()}
    tags, hashes = (_listed(present[name]) if name in regular else {} for name in (TAG_MANIFEST, MANIFEST))
    faults, converted = {}, []
    if TAG_MANIFEST not in present:
        faults[TAG_MANIFEST] = "missing"
    elif tags.keys() != set(_TAG_FILES):
        faults[TAG_MANIFEST] = "altered"
    elif (content := present[TAG_MANIFEST].read_bytes()) != manifest(tags):
        faults[TAG_MANIFEST] = "altered"
        converted += [TAG_MANIFEST] * (content.replace(b"\r\n", b"\n") == manifest(tags))
    for name, digest in ({name: tags.get(name) for name in _TAG_FILES} | hashes).items():
        if name not in present:
            faults[name] = "missing"
        elif name not in regular:
            faults[name] = "altered"
        elif digest is not None and digest != sha256_of(present[name]):
            faults[name] = "altered"
            converted += [name] * differs_in_line_ends(present[name], digest)
    if SIGNATURE in present and SIGNATURE not in regular:
        faults[SIGNATURE] = "altered"
    if MANIFEST in regular:
        faults |= dict.fromkeys(payload.keys() - hashes.keys(), "added")
    strays = beside.keys() - {*_TAG_FILES, TAG_MANIFEST, SIGNATURE, ATTRIBUTES}
    return BagCheck(dict(sorted(faults.items())), sorted(converted), sorted(strays), hashes)

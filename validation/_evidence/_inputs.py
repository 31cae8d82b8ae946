"""Finding the data files of an earlier audit."""

from __future__ import annotations

import os
from pathlib import Path, PurePosixPath

from pysvycat import SurveyError
from validation._evidence._line_ends import LIKELY_CAUSE, differs_in_line_ends
from validation._evidence._records import Record
from validation._plans._datasets import sha256_of


def locate_inputs(record: Record, folder: Path, data: Path | None) -> tuple[dict[str, Path], list[str]]:
    """Each input, known by its hash, and what is wrong with those that are there but differ."""
    homes = [data] if data else [folder.resolve() / (record["plan"]["folder"] or ".."), Path.cwd()]
    moved, problems = {}, []
    for file in (file for dataset in record["data"] for file in dataset["files"]):
        written = os.path.expanduser(file["path"])
        places = [home / each for home in homes for each in (written, PurePosixPath(written).name)]
        places = [data] if data and data.is_file() else places
        places += [folder / "data" / file["copy"]] if file["copy"] and not data else []
        present = [place for place in dict.fromkeys(places) if place.is_file()]
        if not present:
            raise SurveyError(f"Cannot find the input {file['path']!r}. Give the folder that holds it with --data.")
        if same := next((place for place in present if sha256_of(place) == file["sha256"]), None):
            moved[file["path"]] = same
        else:
            problems.append(f"input differs: {present[0]} is not the file that was audited (SHA-256 {file['sha256']})")
            if differs_in_line_ends(present[0], file["sha256"]):
                problems.append(f"line ends: {present[0].name} differs in nothing else. {LIKELY_CAUSE}")
    return moved, problems

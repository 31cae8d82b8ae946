"""`pysvycat verify`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from validation._evidence._verify import verify_bundle
from validation.commands._terminal import digits_text, say, show_table, showing_progress

_ANALYSIS_SCRIPT = {
    "unchanged": "The analysis.py beside the bundle is the one that the migration wrote.",
    "edited": "The analysis.py beside the bundle has been EDITED since the migration wrote it. "
    "The evidence covers the calls as they were written, and not the edits.",
    "missing": "The migration wrote an analysis.py, but there is none to read beside the bundle, so it was not checked.",
}
_SAME_CODE = {
    True: "The installed code is the same as the audit's.",
    False: "The installed code is NOT the same as the audit's.",
    None: "The audit recorded no hash of its code, so whether the installed code is the same is not known.",
}


def verify(
    folder: Annotated[Path, typer.Argument(help="The folder that an audit wrote.")],
    digest: Annotated[str | None, typer.Option(help="The digest that the audit printed.")] = None,
    rerun: Annotated[
        bool, typer.Option("--rerun", help="Compute the results again, and compare with the record. Needs no R.")
    ] = False,
    data: Annotated[Path | None, typer.Option(help="The folder with the data files, if they have moved.")] = None,
    allowed_signers: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Require a signature by a key in this OpenSSH allowed-signers file."),
    ] = None,
) -> None:
    """Check evidence written earlier: name any file that is altered, missing or added, or that contradicts another."""
    with showing_progress() as progress:
        found = verify_bundle(folder, digest, rerun, data, allowed_signers, progress)
    if found.reruns:
        rows = [
            (each.name, digits_text(each.python_digits), digits_text(each.r_digits), each.verdict)
            for each in found.reruns
        ]
        show_table(["Analysis", "Digits with Python's", "Digits with R's", "Verdict"], rows, right=(1, 2))
    notes = [f"{each.name}: {each.note}" for each in found.reruns if each.note and each.verdict != "disagree"]
    for line in [*notes, *found.problems]:
        say(line)
    if found.recorded_verdict is None:
        say(
            "This evidence is not as the audit wrote it, or not signed as required."
            if allowed_signers
            else "This evidence is not as the audit wrote it."
        )
    else:
        say(f"The bundle is intact. The audit's verdict was: {found.recorded_verdict}.\nDigest: {found.digest}")
        say("It is the digest that you gave." if digest else "Compare it with the digest that the audit printed.")
        if found.signer:
            say(f"It is signed by {found.signer}, an allowed signer, with the key {found.signing_key}.")
        if found.reruns:
            say(_SAME_CODE[found.same_code])
        if rerun and not found.problems:
            say("The rerun gave the recorded numbers.")
        if found.analysis_script:
            say(_ANALYSIS_SCRIPT[found.analysis_script])
    for note in found.notes:
        say(note)
    raise typer.Exit(found.status)

"""SSH signatures of a bundle's tag manifest, which are made and checked by OpenSSH's ssh-keygen."""

from __future__ import annotations

import re
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from pysvycat import SurveyError
from validation._evidence._bag import SIGNATURE, TAG_MANIFEST

NAMESPACE = "pysvycat-evidence"
"""So that a signature made for something else, such as a commit, cannot be passed off as one of evidence."""
_TRIAL_NAMESPACE = "pysvycat-trial"
SIGNING = "Signing (ssh-keygen may ask for the key's passphrase)"


@dataclass(frozen=True)
class Signature:
    """`key` is the fingerprint of the key that made a good signature, and `signer` its owner in the allowed signers."""

    key: str | None = None
    signer: str | None = None
    problem: str | None = None


def _ssh_keygen(*arguments: str | Path, message: bytes = b"") -> subprocess.CompletedProcess[bytes]:
    if (program := shutil.which("ssh-keygen")) is None:
        raise SurveyError("Signatures need ssh-keygen, of OpenSSH 8.2 or later, and it is not on the PATH.")
    return subprocess.run([program, "-Y", *arguments], input=message, capture_output=True, check=False)


def _said(output: bytes) -> str:
    return " ".join(output.decode(errors="replace").replace("@@", "").split())


def _readable(path: Path, what: str) -> Path:
    try:
        with open(found := path.expanduser().absolute(), "rb"):
            return found
    except (OSError, ValueError) as error:
        raise SurveyError(f"Cannot read {what} {str(path)!r}: {getattr(error, 'strerror', error)}.") from None


def _sign(file: Path, key: Path, namespace: str) -> None:
    done = _ssh_keygen("sign", "-q", "-f", _readable(key, "the signing key"), "-n", namespace, file)
    if done.returncode:
        raise SurveyError(
            f"Cannot sign with {str(key)!r}. Give a private SSH key, or a public one whose private half is in "
            f"ssh-agent. ssh-keygen said: {_said(done.stderr)}"
        )


def _fingerprint(signature: Path, message: bytes, namespace: str) -> str | None:
    """That of the key which made a signature, if the signature is good."""
    done = _ssh_keygen("check-novalidate", "-n", namespace, "-s", signature, message=message)
    found = re.search(r"SHA256:\S+", _said(done.stdout))
    return found[0] if found and not done.returncode else None


def tried_key(key: Path) -> str:
    """The key's fingerprint. Only signing something shows that a key can sign."""
    with tempfile.TemporaryDirectory() as folder:
        (trial := Path(folder, "trial")).touch()
        _sign(trial, key, _TRIAL_NAMESPACE)
        if (fingerprint := _fingerprint(trial.with_suffix(".sig"), b"", _TRIAL_NAMESPACE)) is None:
            raise SurveyError(
                f"ssh-keygen cannot check what it signs with {str(key)!r}. It needs OpenSSH 8.2 or later."
            )
    return fingerprint


def sign_bag(folder: Path, key: Path) -> None:
    _sign(folder / TAG_MANIFEST, key, NAMESPACE)


def readable_signers(allowed_signers: Path) -> Path:
    return _readable(allowed_signers, "the allowed signers")


def can_check() -> bool:
    return shutil.which("ssh-keygen") is not None


def check_signature(folder: Path, allowed_signers: Path | None) -> Signature:
    signature, message = (folder / SIGNATURE).absolute(), (folder / TAG_MANIFEST).read_bytes()
    if (key := _fingerprint(signature, message, NAMESPACE)) is None:
        return Signature(problem=f"bad signature: {SIGNATURE} is not a signature of this bundle as it now is")
    if allowed_signers is None:
        return Signature(key)
    named = _ssh_keygen("find-principals", "-f", allowed_signers, "-s", signature)
    complaint = named.stderr
    for signer in named.stdout.decode(errors="replace").splitlines():
        done = _ssh_keygen(
            "verify", "-f", allowed_signers, "-I", signer, "-n", NAMESPACE, "-s", signature, message=message
        )
        if not done.returncode:
            return Signature(key, signer)
        complaint = done.stderr
    problem = (
        f"unknown signer: {allowed_signers.name} does not allow the key {key}. ssh-keygen said: {_said(complaint)}"
    )
    return Signature(key, problem=problem)

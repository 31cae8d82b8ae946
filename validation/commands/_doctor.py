"""`pysvycat doctor`."""

from __future__ import annotations

import importlib.metadata
import os
import platform
import shlex
import shutil
import sys

import typer

import rbridge
from pysvycat import __version__
from validation._checking._releases import caution
from validation._evidence._signature import can_check
from validation.commands._terminal import say, show_table

_INSTALL_SURVEY = "Rscript -e 'install.packages(\"survey\")'"
_INSTALL_R = {
    "apt-get": "sudo apt-get install r-base-core r-cran-survey r-cran-mass",
    "dnf": f"sudo dnf install R-core R-core-devel && {_INSTALL_SURVEY}",
    "brew": f"brew install r && {_INSTALL_SURVEY}",
    "conda": "conda install -c conda-forge r-base r-survey",
}


def how_to_get_r() -> str:
    found = (command for manager, command in _INSTALL_R.items() if shutil.which(manager))
    return next(found, f"install R from the R Project's site, then run {_INSTALL_SURVEY}")


def _installed(package: str) -> str | None:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None


def remedies() -> list[str]:
    """The commands that would make R available, in order."""
    has_r = bool(shutil.which("R") or os.environ.get("R_HOME"))
    install = f"{shlex.quote(sys.executable)} -m pip install 'rpy2>=3.5.17,<3.6'"
    if not has_r or not _installed("rpy2"):
        return [how_to_get_r()] * (not has_r) + [install] * (not _installed("rpy2"))
    try:
        rbridge.versions()
    except rbridge.RUnavailableError as error:
        return [how_to_get_r() if "no package called" in str(error) else f"{install} --force-reinstall --no-cache-dir"]
    return []


def doctor() -> None:
    """Show what is installed, what is missing, and the command that mends it."""
    rows = [("pysvycat", __version__), ("Python", platform.python_version())]
    rows += [(name, _installed(name) or "missing") for name in ("numpy", "scipy", "pandas", "rpy2")]
    rows.append(("duckdb", _installed("duckdb") or "missing (optional: for data larger than memory)"))
    rows.append(
        ("ssh-keygen", "installed" if can_check() else "missing (optional: to sign evidence, and check signatures)")
    )
    try:
        found = rbridge.versions()
    except rbridge.RUnavailableError as error:
        show_table(["Component", "Version"], [*rows, ("R with survey", "not available")])
        say(str(error).partition(" Run `pysvycat doctor`")[0])
        say("Analyses run without R, but audits leave them unchecked. To mend it:\n  " + "\n  ".join(remedies()))
        raise typer.Exit(3) from None
    purposes = {"MASS": "svyolr", "CompQuadForm": "exact p-values"}
    rows += [("R", found["R"]), ("survey", found["survey"])]
    rows += [
        (name, found["packages"].get(name, f"missing (optional: lets R check {use})")) for name, use in purposes.items()
    ]
    show_table(["Component", "Version"], rows)
    if untested := caution(found["survey"]):
        say(untested)
    say("Everything that an audit needs is installed.")

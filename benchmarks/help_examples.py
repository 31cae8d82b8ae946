"""Migrate the examples in the installed survey package's help pages, and count what became of their calls.

    python benchmarks/help_examples.py [PAGE ...] [--details]

The examples are taken from R as this runs. Those marked "dontrun" are left out, and a page goes on after an error.
"""

from __future__ import annotations

import argparse
import collections
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from validation._checking._comparison import AGREE, EXPLAINED
from validation._migration._migrate import migrate
from validation._migration._steps import FAILED_IN_R, NO_ESTIMATE, OFFERED, OTHER_DESIGN, OTHER_FUNCTION, Finding

_EXTRACT = """
pages <- tools::Rd_db("survey")
for (name in names(pages)) tools::Rd2ex(pages[[name]], file.path(commandArgs(TRUE), sub("Rd$", "R", name)))
"""
_AFRESH = [
    "library(survey); rm(list = ls()); set.seed(1)",
    'options(survey.lonely.psu = "fail", survey.adjust.domain.lonely = FALSE, survey.ultimate.cluster = FALSE)',
    'options(survey.replicates.mse = FALSE, contrasts = c("contr.treatment", "contr.poly"))',
]
_PAGES_AT_ONCE = 12
Found = list[tuple[str, Finding]]


def examples() -> dict[str, list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["Rscript", "--vanilla", "-e", _EXTRACT.strip().replace("\n", ";"), folder], check=True)
        return {file.stem: file.read_text(errors="replace").splitlines() for file in sorted(Path(folder).glob("*.R"))}


def migrated(pages: dict[str, list[str]]) -> Found:
    """Each call with its page. Pages are chunks of one document, since starting R takes longer than most of them."""
    found, names = [], list(pages)
    for start in range(0, len(names), _PAGES_AT_ONCE):
        lines = [
            (name, line)
            for name in names[start : start + _PAGES_AT_ONCE]
            for line in ["```{r, error=TRUE}", *_AFRESH, *pages[name], "```"]
        ]
        with tempfile.TemporaryDirectory() as folder:
            (script := Path(folder) / "examples.Rmd").write_text("\n".join(line for _, line in lines))
            done = migrate(script, Path(folder) / "out")
        if stopped := [each for each in done.account if each.startswith("The script stopped")]:
            raise RuntimeError(stopped[0])
        found += [(lines[each.place.top_line - 1][0], each) for each in done.findings]
    return found


def succeeded(finding: Finding) -> bool:
    return finding.verdict in (AGREE, EXPLAINED)


def in_scope(found: Found, *scopes: str) -> Found:
    return [(page, each) for page, each in found if each.scope in scopes and each.verdict != NO_ESTIMATE]


def report(found: Found, details: bool) -> None:
    offered, with_designs = in_scope(found, OFFERED), in_scope(found, OFFERED, OTHER_DESIGN)
    good = sum(succeeded(each) for _, each in offered)
    print(f"{len(found)} calls on {len({page for page, _ in found})} pages")
    print(f"Functions and designs that migrate translates: {good} of {len(offered)} ({good / len(offered):.1%})")
    print(
        "  " + ", ".join(f"{n} {verdict}" for verdict, n in collections.Counter(e.verdict for _, e in offered).items())
    )
    print(f"With the kinds of design that we lack: {good} of {len(with_designs)} ({good / len(with_designs):.1%})")
    for scope in (OTHER_DESIGN, OTHER_FUNCTION, FAILED_IN_R):
        print(f"{scope}: {len(in_scope(found, scope))}")
    print(f"{NO_ESTIMATE}: {sum(each.verdict == NO_ESTIMATE for _, each in found)}")
    listed = in_scope(found, OFFERED, OTHER_DESIGN, OTHER_FUNCTION, FAILED_IN_R) if details else offered
    remaining = collections.Counter(
        f"{each.scope}, {page}, {each.verdict}: {each.reason}"
        + f" [{each.function}: {each.place.source[:130]!r}]" * details
        for page, each in listed
        if not succeeded(each) or (details and each.verdict == EXPLAINED)
    )
    for text, count in sorted(remaining.items()):
        print(f"{count:4} {text}")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("pages", nargs="*", help="help pages, by file name; all by default")
    parser.add_argument("--details", action="store_true", help="list every call that does not simply agree")
    asked, pages = parser.parse_args(arguments), examples()
    if unknown := set(asked.pages) - set(pages):
        parser.error(f"no examples on {', '.join(sorted(unknown))}; the pages are {', '.join(pages)}")
    report(migrated({name: pages[name] for name in asked.pages or pages}), asked.details)


if __name__ == "__main__":
    main()

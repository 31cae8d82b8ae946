"""Write down the newest survey's answers, so that a machine with an older one, or with none, still checks against them."""

import json
import sys
import warnings

import rbridge
from rbridge._answer import answer
from tests.releases.cases import CASES, RECORD
from validation._checking._crosscheck import check
from validation._checking._fields import field_entries
from validation._checking._releases import NEWEST, installed
from validation._checking.differences import DIFFERENCES


def recorded(call):
    """R's numbers as [value, floor]. Where survey is known to be wrong, those of the confirming run."""
    found = check(call, call.run())
    causes = [each.partition(":")[0] for each in found.explanations]
    rewrites = {each.rewrite: each.name for each in DIFFERENCES if each.name in causes and each.rewrite}
    theirs = answer(call, rewrites={name: rewrite for rewrite, name in rewrites.items()})
    return {
        "without": causes,
        "numbers": {name: [each.value, each.floor] for name, each in field_entries(theirs).items()},
    }


if __name__ == "__main__":
    if installed() != NEWEST or "CompQuadForm" not in rbridge.versions()["packages"]:
        sys.exit(f"This needs survey {NEWEST} and CompQuadForm.")
    warnings.simplefilter("ignore")
    lines = [f"{json.dumps(name)}: {json.dumps(recorded(make()))}" for name, make in CASES.items()]
    versions = {key: rbridge.versions()[key] for key in ("R", "survey")}
    RECORD.write_text(
        f'{{"versions": {json.dumps(versions)}, "answers": {{\n' + ",\n".join(lines) + "\n}}\n", encoding="utf-8"
    )

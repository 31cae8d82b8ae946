"""Write the register of known differences into docs/differences.md, below its last heading."""

from pathlib import Path

from validation._differences import DIFFERENCES

HEADING = "## The register\n"
page = Path(__file__).parent.parent / "docs" / "differences.md"
rows = [f"| {each.name} | {each.releases} | {each.cause} | {each.confirmation} |\n" for each in DIFFERENCES]
table = "\n| Difference | Releases of survey | What happens | The confirming run |\n|---|---|---|---|\n" + "".join(rows)
page.write_text(page.read_text(encoding="utf-8").partition(HEADING)[0] + HEADING + table, encoding="utf-8")

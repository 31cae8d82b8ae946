"""Write the register of known differences into docs/differences.md, below its last heading."""

from pathlib import Path

from validation._checking.differences import DIFFERENCES

PAGE = Path(__file__).parent.parent / "docs" / "differences.md"
HEADING = "## The register\n"


def register() -> str:
    rows = [
        f"| {each.name} | {', '.join(each.releases)} | {each.cause} | {each.confirmation} |\n" for each in DIFFERENCES
    ]
    return "\n| Difference | Seen in survey | What happens | The confirming run |\n|---|---|---|---|\n" + "".join(rows)


if __name__ == "__main__":
    PAGE.write_text(PAGE.read_text(encoding="utf-8").partition(HEADING)[0] + HEADING + register(), encoding="utf-8")

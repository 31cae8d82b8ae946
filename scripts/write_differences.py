"""Write the register of known differences into docs/differences.md, from its first section on."""

import re
from collections.abc import Sequence
from pathlib import Path

from validation._checking._releases import NEWEST, TESTED
from validation._checking.differences import DIFFERENCES, Difference, Effect, Topic

PAGE = Path(__file__).parent.parent / "docs" / "differences.md"
SECTIONS = {
    Effect.ANOTHER_NUMBER: (
        "R gives another number",
        "A figure that you published from R can change. Each entry says why we do not follow R.",
    ),
    Effect.NO_VALUE: (
        "There is no number to give",
        "The data leave the number open. Whatever either engine prints for it should not be published.",
    ),
    Effect.R_STOPS: (
        "R gives no answer",
        "R stops or gives NA where there is an answer, so no published figure changes.",
    ),
}
OLD = "Only in older releases", f"survey {NEWEST} agrees with us on these. Updating it makes them go away."


def _as_code(text: str) -> str:
    return re.sub(
        r"\b[A-Za-z][\w.]*\([^()]*(?:\([^()]*\)[^()]*)*\)(?! =)|\b[\w.]+=(?:\"[^\"]*\"|TRUE|FALSE)", r"`\g<0>`", text
    )


def _entry(entry: Difference) -> str:
    seen = "" if entry.releases == TESTED else f" (survey {', '.join(entry.releases)})"
    return f"- **{entry.name}**{seen}. {_as_code(entry.cause)}\n  *Confirming run:* {_as_code(entry.confirmation)}\n"


def _section(title: str, lead: str, entries: Sequence[Difference]) -> str:
    groups = ((topic, [each for each in entries if each.topic == topic]) for topic in Topic)
    return f"## {title}\n\n{lead}\n" + "".join(
        f"\n### {topic}\n\n" + "".join(map(_entry, members)) for topic, members in groups if members
    )


def register() -> str:
    current = [each for each in DIFFERENCES if NEWEST in each.releases]
    sections = [
        _section(*words, [each for each in current if each.effect == effect]) for effect, words in SECTIONS.items()
    ]
    return "\n".join([*sections, _section(*OLD, [each for each in DIFFERENCES if NEWEST not in each.releases])])


if __name__ == "__main__":
    written = register()
    opening = PAGE.read_text(encoding="utf-8").partition(written.partition("\n")[0] + "\n")[0]
    PAGE.write_text(opening + written, encoding="utf-8")

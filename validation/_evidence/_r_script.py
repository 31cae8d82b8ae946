"""R's side of an audit as a script that needs only R and survey: the statements that the bridge ran."""

from __future__ import annotations

import functools
import importlib.resources
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pysvycat import SurveyError
from pysvycat._internal.calls import Call, call_of
from pysvycat._internal.formulas import Name, Node, apply, deparse
from rbridge._files import reading_code
from rbridge._program import Program, _vector_code, adapter_of, constant, text
from validation._evidence._templates import render
from validation._plans._execution import Execution, Outcome

_DEFINITION = re.compile(r"^((?:#.*\n)*)([\w.]+) <- .*\n(?:(?:[ })].*)?\n)*", re.MULTILINE)
_DIRECTION_MARKS = re.compile("[\u202a-\u202e\u2066-\u2069]")  # which R's parser refuses


@functools.cache
def _definitions() -> dict[str, str]:
    files = sorted(importlib.resources.files("rbridge").joinpath("r").iterdir(), key=lambda file: file.name)
    texts = (file.read_text(encoding="utf-8") for file in files if file.name.endswith(".R"))
    return {found[2]: found[0].rstrip() for each in texts for found in _DEFINITION.finditer(each)}


def _is_needed(name: str, words: set[str], source: str) -> bool:
    """A function that is named; or a method, of a generic of ours that is named or of a class that is."""
    generic, _, kind = name.partition(".")
    return name in words or (generic in words and generic in _definitions()) or (bool(kind) and f'"{kind}"' in source)


def _helpers(code: str) -> list[str]:
    """Our R functions that some code needs, directly or through each other."""
    needed: dict[str, str] = {}
    while True:
        source = re.sub(r"(?m)^\s*#.*", "", "\n".join([code, *needed.values()]))
        words = set(re.findall(r"[\w.]+", source))
        found = {name: body for name, body in _definitions().items() if _is_needed(name, words, source)}
        if found.keys() == needed.keys():
            return list(found.values())
        needed = found


def _assignment(name: str, code: Node) -> str:
    return deparse(apply("<-", Name(name), code), exact=True)


def _list_lengths(value: Any) -> Iterator[int]:
    if isinstance(value, list):
        yield len(value)
    for part in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        yield from _list_lengths(part)


@dataclass(frozen=True)
class Block:
    """The statements for one design or analysis. `reader` takes the compared numbers out of the `value`."""

    title: str
    options: str
    statements: list[str]
    value: str
    reader: str


class RScript:
    """`designs` and `analyses` hold a block for each that R can be asked; `omitted` gives the titles of the rest."""

    def __init__(self, execution: Execution, outcomes: Sequence[Outcome]) -> None:
        self._execution, self._program = execution, Program()
        self.omitted: list[str] = []
        designs = {name: execution.values["design", name] for name in execution.plan.designs}
        self.designs = [block for name, each in designs.items() if (block := self._block(name, call_of(each), each))]
        self.analyses = {
            each.name: block
            for each in outcomes
            if (block := self._block(each.name, None if each.error else each.call))
        }

    def _block(self, title: str, call: Call | None, design: Any = None) -> Block | None:
        written, alone = len(self._program.statements), Program()  # the options of one design are not another's
        try:
            if call is None:
                raise SurveyError("The analysis failed.")
            alone.add(call, owner=design)
            value = self._program.add(call, "result" if design is None else "design", design)
        except Exception:  # the analysis's own record says what went wrong
            self.omitted.append(deparse(text(title)))
            return None
        statements = [_assignment(each.name, each.code) for each in self._program.statements[written:]]
        return Block(deparse(text(title)), alone.lines()[0], statements, value.id, adapter_of(call).reader)

    def _given_values(self) -> Iterator[str]:
        """Values that come from no data set are written out only if they are constant or the plan itself lists them."""
        plan = self._execution.plan
        steps = [*plan.analyses, *(step for each in plan.designs.values() for step in each)]
        listed = set(_list_lengths({index: step.arguments for index, step in enumerate(steps)}))
        refusal = apply("stop", text("These values are microdata, and are not in the bundle."))
        for name, source in self._program.sources.items():
            if "dataset" not in source.frame.attrs:
                yield _assignment(name, constant(source.frame) if source.length in {1, *listed} else refusal)
        for name, vector in self._program.vectors.items():
            if len(vector) in listed:
                yield _assignment(name, _vector_code(vector))
            elif (vector.data == vector.data[0]).all():
                yield _assignment(name, apply("rep", _vector_code(vector.take(slice(1))), constant(len(vector))))  # type: ignore[arg-type]
            else:
                yield _assignment(name, refusal)

    def _data(self, paths: Mapping[str, str], exported: Mapping[str, str]) -> Iterator[str]:
        for dataset in self._execution.datasets.values():
            sources = {
                name: source
                for name, source in self._program.sources.items()
                if source.frame.attrs.get("dataset") == dataset.name
            }
            if not sources:
                continue
            used: Collection[str] = {column for each in sources.values() for column in self._program.columns_used(each)}
            files = {key: apply("located", text(paths[file.written])) for key, file in dataset.files.items()}
            if dataset.name in exported:
                code: Node = apply("read_exported", text(exported[dataset.name]))
            else:
                code = reading_code(
                    dataset.frame, dataset.options, files, [name for name in dataset.frame if name in used]
                )
            first, *others = sources
            yield _assignment(first, code)
            yield from (_assignment(other, Name(first)) for other in others)

    def text(self, paths: Mapping[str, str], exported: Mapping[str, str]) -> str:
        """`paths` says where each input is, and `exported` the stem of the copy of each that R cannot read."""
        data, blocks = [*self._data(paths, exported), *self._given_values()], [*self.designs, *self.analyses.values()]
        code = "\n".join([*data, *(line for block in blocks for line in block.statements)])
        readers = " ".join(block.reader for block in self.analyses.values())
        script = render(
            "reproduce.R.j2", script=self, data=data, helpers=_helpers(f"{code}\n{readers}"), exported=exported
        )
        return _DIRECTION_MARKS.sub(lambda found: "".join(f"\\{byte:03o}" for byte in found[0].encode()), script)

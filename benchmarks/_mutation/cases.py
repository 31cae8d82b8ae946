"""A case: a chain of calls with plain data, which a mutated process can make again from the start."""

from __future__ import annotations

import pickle
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class Step:
    """A call, in which a design or an earlier result stands as the step that makes it."""

    function: str
    arguments: dict[str, Any]


@dataclass(frozen=True)
class Case:
    """The inputs are fixed, so a mutant cannot change a number by changing the question."""

    name: str
    function: str
    is_awkward: bool  # by construction; others turn out to be
    pickled: bytes

    @classmethod
    def of(cls, name: str, call: Any, is_awkward: bool = False) -> Case:
        from pysvycat._internal.calls import call_of, with_members

        steps: dict[Any, Step] = {}

        def step(call: Any) -> Step:
            if call not in steps:
                arguments = {key: with_members(value, as_step) for key, value in call.arguments.items()}
                steps[call] = Step(call.function, arguments)
            return steps[call]

        def as_step(value: Any) -> Any:
            return step(made) if (made := call_of(value)) else value

        return cls(name, call.function, is_awkward, pickle.dumps(step(call)))

    def run(self) -> list[tuple[Any, Any]]:
        """Each call with its result, the case's own last."""
        from pysvycat._internal.calls import Call, call_of  # here, to get the freshly imported package

        made: dict[Step, tuple[Any, Any]] = {}

        def result(step: Step) -> Any:
            if step not in made:
                value = (call := Call(step.function, remade(step.arguments))).run()
                made[step] = call_of(value) or call, value
            return made[step][1]

        def remade(value: Any) -> Any:
            if type(value) is dict:
                return {key: remade(each) for key, each in value.items()}
            return (
                result(value) if isinstance(value, Step) else list(map(remade, value)) if type(value) is list else value
            )

        result(pickle.loads(self.pickled))
        return list(made.values())

"""One result, computed by both engines and compared."""

from __future__ import annotations

import html
import inspect
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

import rbridge
from pysvycat import Design, SurveyError
from pysvycat._internal.calls import FUNCTIONS, Call, Recorded, bind, call_of, collect_warnings
from rbridge._answer import answer
from rbridge._program import adapter_of
from validation._checking._comparison import AGREE, DISAGREE, Quantity, compare_results, is_unreported, lineage, worst
from validation._checking._confirmation import Run, explain, rerun
from validation._checking._quantities import entries
from validation._checking._undefined import with_causes
from validation._checking.differences import Case, Difference

FAULT = "The cross-check itself had a fault."
_SHARED_DRAWS = (
    "The bootstrap's draws were shared: R was told how often each PSU was drawn in each replicate. It checked those "
    "counts against the scheme, and built the weights itself."
)


@dataclass(frozen=True, eq=False, repr=False)
class Crosscheck:
    """Both engines' results and how they compare. It is true only if the verdict is "agree" or "explained".

    `reference` is "survey" where R's survey package answered, and "formulas" where R evaluated published formulas
    with code of ours. `reason` says why R gave no answer or a check could not be made, and
    `not_compared` lists what R does not report.
    """

    verdict: str
    quantities: tuple[Quantity, ...]
    python: Any
    r: Any
    reference: str
    explanations: tuple[str, ...] = ()
    reason: str | None = None
    not_compared: tuple[str, ...] = ()
    python_warnings: tuple[str, ...] = ()
    r_warnings: tuple[str, ...] = ()
    shared: tuple[str, ...] = ()
    _runs: tuple[Run, ...] = ()

    def __bool__(self) -> bool:
        return self.verdict in ("agree", "explained")

    @property
    def digits(self) -> float | None:
        """The fewest digits of agreement among the quantities."""
        return min((each.digits for each in self.quantities if each.digits is not None), default=None)

    def to_frame(self) -> pd.DataFrame:
        return pd.DataFrame(map(asdict, self.quantities), columns=list(Quantity.__annotations__)).set_index("name")

    def _heading(self) -> list[str]:
        return [f"Verdict: {self.verdict}", *filter(None, [self.reason]), *self.explanations]

    def __repr__(self) -> str:
        formats = {"python": "{:.12g}".format, "r": "{:.12g}".format, "digits": "{:.1f}".format}
        return "\n".join([*self._heading(), self.to_frame().to_string(formatters=formats, max_rows=100)])

    def _repr_html_(self) -> str:
        return "".join(f"<p>{html.escape(line)}</p>" for line in self._heading()) + self.to_frame().to_html(
            max_rows=100
        )


def is_bootstrap(call: Call) -> bool:
    return call.function == "as_svrepdesign" and call.get("type").endswith("bootstrap")


def reference_of(call: Call) -> str:
    references = {adapter_of(each).reference for each in lineage(call)}
    return "formulas" if "formulas" in references or str(call.get("statistic")).startswith("LR") else "survey"


def check(call: Call, python: Any, python_warnings: tuple[str, ...] | None = None) -> Crosscheck:
    """Compare a native result with R's answer to its call. The native warnings are found again if not given."""
    r, reason, reachable = None, None, True
    faults: list[str] = []
    with collect_warnings() as r_warnings:
        try:
            r = answer(call)
        except (SurveyError, rbridge.BridgeError) as error:
            reason, reachable = str(error), isinstance(error, rbridge.RError)
        except Exception as error:  # R's answer has a shape that we did not foresee. The message could quote the data.
            faults.append(f"reading R's answer ({type(error).__name__})")
    quantities = compare_results(call, python, r)
    causes: list[Difference] = []
    runs: tuple[Run, ...] = ()
    if reachable and any(quantity.verdict != AGREE for quantity in quantities):
        with collect_warnings() as again:
            rerun(call)  # for the warnings of every step, on which some suspicions rest
        if r is None or any(quantity.verdict == DISAGREE for quantity in quantities):
            found = explain(Case(call, python, r, quantities, tuple(again), tuple(r_warnings)))
            quantities, causes, faults = found.quantities, found.causes, [] if found.causes else faults + found.faults
            runs = found.runs
        quantities = with_causes(call, quantities, entries(python), again)
        python_warnings = tuple(again) if python_warnings is None else python_warnings
    if faults:
        reason = " ".join(filter(None, [reason, f"{FAULT} Please report it: {', '.join(faults)}."]))
    return Crosscheck(
        verdict=worst(quantity.verdict for quantity in quantities),
        quantities=tuple(quantities),
        python=python,
        r=r,
        reference=reference_of(call),
        explanations=tuple(f"{cause.name}: {cause.cause} Confirmed: {cause.confirmation}" for cause in causes),
        reason=reason,
        not_compared=tuple(dict.fromkeys(each.field for each in entries(python).values() if is_unreported(call, each))),
        python_warnings=python_warnings or (),
        r_warnings=tuple(r_warnings),
        shared=(_SHARED_DRAWS,) * any(map(is_bootstrap, lineage(call))),
        _runs=runs,
    )


def crosscheck(result: Any, /, *args: Any, **kwargs: Any) -> Crosscheck:
    """Have R answer the call that made a result, and compare every quantity by name.

    A plain number cannot remember its call, so give the function and its arguments: `crosscheck(sc.degf, design)`.
    """
    if inspect.isfunction(result) and result.__name__ in FUNCTIONS:
        call = bind(FUNCTIONS[result.__name__], args, kwargs)
        with collect_warnings() as warned:
            python = call.run()
        return check(call, python, tuple(warned))
    made = call_of(result)
    if made is None or args or kwargs or isinstance(result, Design):
        raise SurveyError(
            "crosscheck() takes a result exactly as a pysvycat function returned it, or else the function and its "
            f"arguments, as in crosscheck(sc.degf, design); got {type(result).__name__}."
        )
    sources = (value for each in lineage(made) for value in each.arguments.values())
    if any(isinstance(value, Recorded) and value._engine is not None for value in (result, *sources)):
        with collect_warnings():  # R's result must not be compared with itself
            result = rerun(made)
    return check(made, result)

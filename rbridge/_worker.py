"""The process in which R lives. Run as a script; it imports only numpy and rpy2, and speaks pickle on its pipes.

A request is (name of a function in r/, arguments). Values cross as plain Python, or as tuples tagged:
("name", text), ("call", function, arguments, names) and ("vector", type, array, attributes).
"""

from __future__ import annotations

import contextlib
import os
import pickle
import threading
import time
from pathlib import Path
from typing import Any

import numpy as np

_STACK_BYTES = 100 * 2**20


class Converter:
    def __init__(self, rinterface: Any) -> None:
        self.ri, self.base = rinterface, rinterface.baseenv

    def _strings(self, words: Any) -> Any:
        return self.ri.StrSexpVector([self.ri.NA_Character if word is None else word for word in words])

    def _list(self, values: list[Any], names: list[str] | None) -> Any:
        made = self.ri.ListSexpVector(values)
        if names:
            made.names = self._strings(names)
        return made

    def _vector(self, kind: str, data: Any, attributes: dict[str, Any]) -> Any:
        if kind == "character":
            made = self._strings(data)
        else:
            sexp = self.ri.FloatSexpVector if kind == "double" else self.ri.IntSexpVector
            array = np.array(data, dtype=float if kind == "double" else np.intc).ravel(order="F")
            made = sexp.from_memoryview(array.data) if len(array) else sexp([])
            made = self.base["as.logical"](made) if kind == "logical" else made
        for name, value in attributes.items():
            made = self.base["attr<-"](made, name, self.to_r(value))
        return made

    def to_r(self, value: Any) -> Any:
        if value is None:
            return self.ri.NULL
        if isinstance(value, dict):
            return self._list([self.to_r(each) for each in value.values()], list(value))
        if isinstance(value, list):
            return self._list([self.to_r(each) for each in value], None)
        if not isinstance(value, tuple):
            kinds = {str: "character", bool: "logical", int: "integer", float: "double"}
            return self._vector(kinds[type(value)], [value], {})
        tag, *parts = value
        if tag == "name":
            return self.base["as.name"](self._strings(parts))
        if tag == "vector":
            return self._vector(*parts)
        function, arguments, names = parts
        items = [self.to_r(("name", function)), *map(self.to_r, arguments)]
        return self.base["as.call"](self._list(items, ["", *(name or "" for name in names)] if names else None))

    def from_r(self, value: Any) -> Any:
        kind = value.typeof.name
        if kind == "NILSXP":
            return None
        wanted = ("names", "dim", "dimnames", "levels", "class", "row.names")
        attributes = {name: self.from_r(value.do_slot(name)) for name in value.list_attrs() if name in wanted}
        if kind == "VECSXP":
            return "vector", "list", [self.from_r(each) for each in value], attributes
        if kind == "STRSXP":
            return "vector", "character", [None if each is self.ri.NA_Character else each for each in value], attributes
        if kind not in ("REALSXP", "INTSXP", "LGLSXP"):
            raise TypeError(f"R returned a {kind}, which does not cross the bridge")
        data = np.array(value.memoryview()).ravel(order="F") if len(value) else np.zeros(0)
        return "vector", {"REALSXP": "double", "INTSXP": "integer", "LGLSXP": "logical"}[kind], data, attributes


def _start_r() -> tuple[Converter, Any]:
    from rpy2 import rinterface
    from rpy2.rinterface_lib import callbacks, embedded

    callbacks.consolewrite_print = callbacks.consolewrite_warnerror = lambda text: os.write(2, text.encode())
    callbacks.cleanup = lambda saveact, status, runlast: os._exit(status)
    embedded.set_initoptions(("rpy2", "--quiet", "--no-save", "--no-restore", "--no-init-file", "--no-site-file"))
    rinterface.initr(interactive=False)
    base = rinterface.baseenv
    helpers = rinterface.globalenv  # survey evaluates some arguments in frames that see nothing else
    for path in sorted((Path(__file__).parent / "r").glob("*.R")):
        base["sys.source"](str(path), envir=helpers)
    return Converter(rinterface), helpers


def _leave_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(1)
    os._exit(1)


def _enlarge_stack() -> None:
    """Embedded R does not watch its stack, so a runaway recursion must meet R's limit on nesting first."""
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_STACK)
        if 0 <= soft < _STACK_BYTES:
            resource.setrlimit(resource.RLIMIT_STACK, (_STACK_BYTES, hard))


def main() -> None:
    _enlarge_stack()
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)  # R must not read our requests, nor print among our replies
    os.dup2(2, 1)
    threading.Thread(target=_leave_with_parent, args=(os.getppid(),), daemon=True).start()
    running: tuple[Converter, Any] | None = None
    while True:
        try:
            function, arguments = pickle.load(requests)
        except EOFError:
            return
        try:
            converter, helpers = running = running or _start_r()
            reply = "done", converter.from_r(helpers["guarded"](helpers.find(function), converter.to_r(arguments)))
        except Exception as error:
            reply = "failed", f"{type(error).__name__}: {error}"
        pickle.dump(reply, replies, protocol=5)
        replies.flush()


if __name__ == "__main__":
    main()

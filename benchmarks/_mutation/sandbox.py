"""A forked process in which our three packages are imported afresh, with one edit, under limits of time and memory.

Importing them again costs a tenth of a second, since numpy, scipy and pandas stay loaded. It makes an edit of a
constant or a default act just as it would on disk, in the library and in the bridge alike.
"""

from __future__ import annotations

import contextlib
import importlib.abc
import importlib.machinery
import multiprocessing
import resource
import signal
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.connection import Connection
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NoReturn, TypeVar

from benchmarks._mutation.edits import ROOT, Mutant
from benchmarks._mutation.replies import Replies, Request

T = TypeVar("T")
AskR = Callable[[Request], bytes]

_PACKAGES = ("pysvycat", "rbridge", "validation")
_MEMORY_BYTES = 6 * 2**30  # of address space
_SILENT_SECONDS = 120  # for a loop inside compiled code, which no signal handler can end


class OutOfTime(BaseException):
    """Not an Exception, so that no handler in the code under test can take it for an error of its own."""


@contextlib.contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Of this process's own CPU time, so that neither R nor a busy machine counts against it."""

    def stop(*arguments: object) -> NoReturn:
        raise OutOfTime

    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


class Sandbox:
    def __init__(self, replies: Replies) -> None:
        self._replies = replies
        paths = (path for package in _PACKAGES for path in (ROOT / package).rglob("*.py"))
        self._sources = {path: path.read_text(encoding="utf-8") for path in paths}
        self._compiled = {path: compile(text, path, "exec", dont_inherit=True) for path, text in self._sources.items()}

    def run(self, job: Callable[[AskR], Iterator[T]], mutant: Mutant | None = None) -> tuple[list[T], bool]:
        """What a job yields in a child process, and whether it got to its end."""
        ours, theirs = multiprocessing.Pipe()
        child = multiprocessing.get_context("fork").Process(target=self._child, args=(job, mutant, theirs))
        child.start()
        theirs.close()
        found: list[T] = []
        try:
            while ours.poll(_SILENT_SECONDS):
                kind, value = ours.recv()
                if kind == "end":
                    return found, True
                if kind == "ask R":
                    ours.send_bytes(self._replies.to(value))
                else:
                    found.append(value)
        except (EOFError, ConnectionError):
            pass
        finally:
            child.kill()
            child.join()
            ours.close()
        return found, False

    def _child(self, job: Callable[[AskR], Iterator[Any]], mutant: Mutant | None, parent: Connection) -> None:
        def ask_r(request: Request) -> bytes:
            parent.send(("ask R", request))
            return parent.recv_bytes()

        resource.setrlimit(resource.RLIMIT_AS, (_MEMORY_BYTES, _MEMORY_BYTES))
        warnings.simplefilter("ignore")
        self._import_afresh(mutant)
        for value in job(ask_r):
            parent.send(("found", value))
        parent.send(("end", None))

    def _import_afresh(self, mutant: Mutant | None) -> None:
        """From now on our modules come from the source as it was when the run began, with the edit."""
        compiled = dict(self._compiled)
        if mutant is not None:
            compiled[ROOT / mutant.path] = mutant.code(self._sources[ROOT / mutant.path])

        class Loader(importlib.machinery.SourceFileLoader):
            def get_code(self, name: str) -> CodeType:
                return compiled[Path(self.path)]

        class Finder(importlib.abc.MetaPathFinder):
            def find_spec(
                self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
            ) -> importlib.machinery.ModuleSpec | None:
                if name.partition(".")[0] not in _PACKAGES:
                    return None
                spec = importlib.machinery.PathFinder.find_spec(name, path or [str(ROOT)])
                if spec is not None and spec.origin is not None:
                    spec.loader = Loader(name, spec.origin)
                return spec

        for name in [name for name in sys.modules if name.partition(".")[0] in _PACKAGES]:
            del sys.modules[name]
        sys.meta_path.insert(0, Finder())

"""One R for the whole run, whose replies are remembered by the exact request.

A mutant can spoil what R is asked as well as our own answer, so a reply is reused only for the same code, data,
options and reader. The mutated process still builds its own result from the reply.
"""

from __future__ import annotations

import hashlib
import io
import pickle
import threading
from collections.abc import Callable
from typing import Any

Request = tuple[str, list[Any], dict[str, Any]]
"""An R function of the bridge, its arguments, and the columns of the data frames that they name."""

_R_SECONDS = 60


def _digest(value: object) -> str:
    pickler = pickle.Pickler(stream := io.BytesIO(), protocol=4)
    pickler.fast = True  # or else equal values would differ by which of their parts are shared
    pickler.dump(value)
    return "k" + hashlib.sha256(stream.getbuffer()).hexdigest()


class Relay:
    """Stands in for the bridge's worker in a child process. R's stores are keyed by content instead of by owner."""

    def __init__(self, ask: Callable[[Request], bytes]) -> None:
        self.lock, self.timeout = threading.RLock(), None
        self.held: set[Any] = set()
        self._ask = ask
        self._columns: dict[str, dict[str, Any]] = {}

    def start(self) -> None: ...

    @property
    def versions(self) -> dict[str, Any]:
        return self.call("start_session")

    def call(self, function: str, *arguments: Any) -> Any:
        import rbridge  # here, to get the classes of the freshly imported package
        from pysvycat._errors import warn

        if function == "forget":
            return None
        if function == "keep_columns":
            return self._columns.setdefault(arguments[0], {}).update(arguments[1])
        request = self._by_content(*arguments) if function == "run_program" else (function, list(arguments), {})
        value, warnings, error = pickle.loads(self._ask(request))
        for message in warnings:
            warn(message, rbridge.RWarning)
        if error is not None:
            raise error
        return value

    def _by_content(
        self, statements: list[dict[str, Any]], frames: dict[str, Any], vectors: Any, options: Any, *rest: Any
    ) -> Request:
        tables, named = {}, {}
        for name, frame in frames.items():
            columns = {column: self._columns[frame["token"]][column] for column in frame["columns"][2]}
            tables[token := _digest(columns)] = columns
            named[name] = frame | {"token": token}
        token, chained = _digest([named, vectors, options]), []
        for statement in statements:
            token = _digest([token, statement | {"token": None}])
            chained.append(statement | {"token": token})
        return "run_program", [chained, named, vectors, options, *rest], tables


def install_relay(ask: Callable[[Request], bytes]) -> None:
    from rbridge import _session

    _session._shared = Relay(ask)  # type: ignore[assignment]


class Replies:
    """The parent's side. Use it in a `with`, which ends R."""

    def __init__(self) -> None:
        from rbridge._session import Worker

        self._worker = Worker(_R_SECONDS)
        self._known: dict[str, bytes] = {}

    def __enter__(self) -> Replies:
        self._worker.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._worker.stop()

    def to(self, request: Request) -> bytes:
        """R's value, warnings and error, pickled."""
        if (key := _digest(request[:2])) not in self._known:  # the arguments hold the digests of the data
            self._known[key] = pickle.dumps(self._from_r(*request))
        return self._known[key]

    def _from_r(self, function: str, arguments: list[Any], tables: dict[str, Any]) -> tuple[Any, list[str], Any]:
        import rbridge
        from pysvycat._errors import collect_warnings

        with collect_warnings() as warnings:
            try:
                self._worker.start()
                for token in tables.keys() - self._worker.held:
                    self._worker.call("keep_columns", token, tables[token])
                    self._worker.held.add(token)
                return self._worker.call(function, *arguments), warnings, None
            except (rbridge.RError, rbridge.BridgeError) as error:
                return None, warnings, error

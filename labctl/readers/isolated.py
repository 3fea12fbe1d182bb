"""Reading through other people's libraries, in a second process.

On a damaged file, HDF5, SciPy's MATLAB reader and segyio can crash, loop for ever or ask for
all the memory there is. One helper process serves every such file, and is replaced if it dies.
"""

import atexit
import importlib
import importlib.util
import os
import pickle
import signal
import subprocess
import sys
import threading
import warnings
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from labctl.errors import InputError
from labctl.extras import EXTRAS, missing_library
from labctl.readers.model import Contents, Request, UnreadableFile

_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    "from labctl.readers.isolated import serve; serve()"
)
_PATIENCE = 120.0
"""Seconds on the clock for a small file. Where CPU time can be limited, that ends a loop sooner."""
_CPU_SECONDS = 3.0
_SECONDS_PER_BYTE = 2e-5
_MEMORY = 1_000_000_000
_MEMORY_PER_BYTE = 1000
"""For each byte of a file, beyond `_MEMORY`: samples may be packed tightly, and are copied."""


class _Helper:
    """The helper process, started on first use."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        atexit.register(self.close)

    def ask(self, question: object, patience: float) -> Any:
        """The answer, or None if the process died or took too long."""
        with self._lock:
            fresh = self._process is None or self._process.poll() is not None
            if fresh or self._process is None:
                self.close()
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-c", _START],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                    creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
                )
            process, answer = self._process, None
            assert process.stdin and process.stdout
            timer = threading.Timer(patience, process.kill)
            timer.start()
            try:
                with suppress(OSError, EOFError, pickle.UnpicklingError):
                    for message in [sys.path, question][not fresh :]:
                        pickle.dump(message, process.stdin)
                    process.stdin.flush()
                    answer = pickle.load(process.stdout)
            finally:
                timer.cancel()
                if answer is None:
                    self.close()
            return answer

    def close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            with suppress(OSError), process:
                process.kill()


@cache
def _helper(_process_id: int) -> _Helper:
    """One for each process, so that a fork does not share its parent's pipes."""
    return _Helper()


def read(reader: ModuleType, request: Request) -> Contents:
    """Call `reader.read(request)` in the helper process. `reader.LIBRARY` is what it imports."""
    if reader.LIBRARY in EXTRAS and importlib.util.find_spec(reader.LIBRARY) is None:
        raise missing_library(reader.LIBRARY, "this format")
    size = request.path.stat().st_size
    question = reader.__name__, replace(request, path=request.path.absolute()), size
    answer = _helper(os.getpid()).ask(question, _PATIENCE + size * _SECONDS_PER_BYTE)
    if answer is None:
        raise InputError(f"is damaged: {reader.LIBRARY} crashed or hung while reading it")
    result, amended = answer
    request.notes, request.found, request.used = amended.notes, amended.found, amended.used
    if isinstance(result, InputError):
        raise result
    return result  # type: ignore[no-any-return]


def serve() -> None:
    """The helper's loop. It ends when its parent closes the pipe."""
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # A library may print.
    warnings.simplefilter("ignore")
    np.seterr(all="ignore")
    while True:
        name, request, size = pickle.load(sys.stdin.buffer)
        pickle.dump((_attempt(name, request, size), request), answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()


def _attempt(name: str, request: Request, size: int) -> Contents | InputError:
    reader = importlib.import_module(name)
    try:
        importlib.import_module(reader.LIBRARY)
    except ImportError as error:
        return InputError(f"this format needs {reader.LIBRARY}, which fails to load: {error}")
    try:
        _limit(_CPU_SECONDS + size * _SECONDS_PER_BYTE, _MEMORY + size * _MEMORY_PER_BYTE)
        return reader.read(request)  # type: ignore[no-any-return]
    except InputError as error:
        return UnreadableFile(str(error), sets=getattr(error, "sets", ()))
    except MemoryError:
        return InputError("is damaged or too large: it states more samples than fit in memory")
    except Exception as error:  # Each library fails in its own ways.
        cause = " ".join(str(error).split())[:100] or type(error).__name__
        return InputError(f"is cut off or damaged ({cause})")
    finally:
        _limit(0, None)


def _limit(cpu_seconds: float, more_memory: int | None) -> None:
    """End this process after that much work, and deny it more memory, where the system can."""
    if sys.platform != "win32":
        signal.setitimer(signal.ITIMER_PROF, cpu_seconds)
    if sys.platform == "linux":
        import resource

        hard = resource.getrlimit(resource.RLIMIT_AS)[1]
        soft = hard
        if more_memory is not None:
            held = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
            soft = held + more_memory if hard < 0 else min(held + more_memory, hard)
        resource.setrlimit(resource.RLIMIT_AS, (soft, hard))

"""Writing to a terminal, a pipe or a file, whatever it can take."""

from __future__ import annotations

import codecs
import contextlib
import io
import logging
import os
import shutil
import sys
import time
import unicodedata
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from qnet.errors import Problem, QnetError, UsageError
from qnet.formats.files import STANDARD_INPUT, check_writable, write_file
from qnet.solvers.monitor import watching
from qnet.views import terminal
from qnet.views.render import render

_BY_SUFFIX = {".json": "json", ".csv": "csv", ".md": "markdown", ".tex": "latex", ".html": "html"}
_IN_ASCII = {
    "±": "+/-",
    "·": "*",
    "²": "^2",
    "√": "sqrt",
    "Σ": "sum",
    "Π": "prod",
    "λ": "lambda",
    "×": "x",
    "≤": "<=",
    "≥": ">=",
}
# Work that ends sooner than this shows no progress bar.
_PATIENCE_SECONDS = 0.5


def tell(message: str) -> None:
    with contextlib.suppress(OSError):
        print(message, file=sys.stderr)


class _Telling(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(f"note: {record.getMessage()}")


def _spelled(error: UnicodeError) -> tuple[str, int]:
    """For a terminal that lacks a character: a sign or Greek letter in ASCII, and anything else as its code."""
    assert isinstance(error, UnicodeEncodeError)
    sign = error.object[error.start]
    words = unicodedata.name(sign, "").split()
    greek = (
        words[:1] == ["GREEK"] and len(words) == 4 and (words[3].lower() if words[1] == "SMALL" else words[3].title())
    )
    return _IN_ASCII.get(sign) or greek or sign.encode("ascii", "backslashreplace").decode(), error.start + 1


@contextlib.contextmanager
def prepared() -> Iterator[None]:
    codecs.register_error("qnet.spelled", _spelled)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="qnet.spelled")
    handler = _Telling()
    logging.getLogger("qnet").addHandler(handler)
    try:
        yield
    finally:
        logging.getLogger("qnet").removeHandler(handler)


def to_standard_output(content: str | bytes) -> None:
    try:
        if isinstance(content, str):
            sys.stdout.write(content)
        else:
            sys.stdout.buffer.write(content)
        sys.stdout.flush()
    except OSError as error:
        # Python would try the unwritten text again as it exits, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise QnetError(f"cannot write to standard output: {(error.strerror or '').lower()}") from None


def check_targets(source: str | None, *targets: str | None) -> None:
    """Before any long work, make sure that the files can be written and that none is the input."""
    for target in targets:
        if target is not None and target != STANDARD_INPUT:
            if source and os.path.exists(source) and os.path.exists(target) and os.path.samefile(source, target):
                raise UsageError(
                    Problem(f"{target} is the input, and would be overwritten", help="choose another name")
                )
            check_writable(target)


def deliver(content: str | bytes, target: str | None) -> None:
    if target is None or target == STANDARD_INPUT:
        to_standard_output(content)
    else:
        write_file(target, content)
        tell(f"wrote {target}")


def emit(thing: Any, format: str | None, target: str | None) -> None:
    """Without a format, the file's suffix chooses one."""
    format = format or _BY_SUFFIX.get(Path(target or "").suffix.lower(), "table")
    on_screen = target is None and sys.stdout.isatty()
    deliver(
        render(thing, format, width=max(60, shutil.get_terminal_size().columns) if on_screen else terminal.WIDTH),
        target,
    )


@contextlib.contextmanager
def progress() -> Iterator[None]:
    """A bar on standard error if that is a terminal, once the work proves long."""
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn

    bar = Progress(
        "{task.description}",
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
    )
    task, began = bar.add_task("", total=1), time.monotonic()

    def report(doing: str, share: float) -> None:
        if time.monotonic() - began > _PATIENCE_SECONDS:
            bar.update(task, description=doing, completed=min(share, 0.999))
            bar.start()

    try:
        with watching(report):
            yield
    finally:
        if bar.live.is_started:
            bar.stop()

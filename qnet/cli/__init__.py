"""The command line. Results go to standard output and all else to standard error."""

from __future__ import annotations

import atexit
import gc
import os
import sys

from qnet.errors import NotApplicable, QnetError, UsageError

BAD_MODEL, BAD_USAGE, REFUSED, INTERRUPTED = 1, 2, 3, 130


def main(arguments: list[str] | None = None) -> None:
    from qnet.cli import output

    # Collecting garbage on the way out would take a fifth of a short command's time.
    atexit.register(gc.freeze)
    try:
        from qnet.cli.app import app

        with output.prepared():
            try:
                app(arguments, prog_name="qnet")
            finally:
                sys.stdout.flush()
    except QnetError as error:
        output.tell(error._render("error: "))
        sys.exit(
            BAD_USAGE if isinstance(error, UsageError) else REFUSED if isinstance(error, NotApplicable) else BAD_MODEL
        )
    except (KeyboardInterrupt, SystemExit) as stop:
        if getattr(stop, "code", INTERRUPTED) != INTERRUPTED:
            raise
        # A normal exit would wait for any thread that is still compiling.
        os._exit(INTERRUPTED)
    except MemoryError:
        output.tell("error: this needs more memory than the machine has")
        sys.exit(REFUSED)
    except Exception as error:
        if os.environ.get("QNET_DEBUG"):
            raise
        output.tell(
            f"error: qnet itself failed ({type(error).__name__}: {error})\n"
            "  = help: please report this; QNET_DEBUG=1 shows where"
        )
        sys.exit(BAD_MODEL)

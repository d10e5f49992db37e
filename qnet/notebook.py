"""`%load_ext qnet` and the `%%qn` cell magic."""

from __future__ import annotations

import sys
from typing import Any

from qnet.errors import QnetError, UsageError
from qnet.loading import loads
from qnet.model.network import Network


def load_ipython_extension(shell: Any) -> None:
    """Called by IPython for `%load_ext qnet`."""

    def qn(line: str, cell: str) -> Network | None:
        """Read the cell as a model and show its diagram. `%%qn pit` stores it as `pit`, and `%%qn` as `network`."""
        variable = line.strip() or "network"
        try:
            if not variable.isidentifier():
                raise UsageError(f"%%qn takes the name of a variable, not {variable}")
            network = shell.user_ns[variable] = loads(cell, filename="<cell>")
        except QnetError as error:
            # Later cells must not go on with the model as it was before this edit.
            shell.user_ns.pop(variable, None)
            print(error._render("error: "), file=sys.stderr)
            return None
        return network

    shell.register_magic_function(qn, "cell")

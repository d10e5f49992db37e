"""The one door from the lower layers to the views, opened only when something is printed or drawn."""

from __future__ import annotations

import importlib
from typing import Any


def view(module: str) -> Any:
    return importlib.import_module(f"qnet.views.{module}")


class Displayed:
    """Prints as tables, and shows as HTML in a notebook."""

    __slots__ = ()

    def __str__(self) -> str:
        return str(view("render").render(self, "table")).rstrip("\n")

    def _repr_html_(self) -> str:
        return str(view("render").render(self, "html"))

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

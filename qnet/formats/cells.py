"""Reading a column's cells as numbers: decimal commas, thousands separators, and durations such as 2:35.

How numbers are written is decided once for the whole column. Where the file does not settle it, the reader stops
and names the option that does.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence

from qnet.errors import ModelError, Problem
from qnet.formats.tables import Cell, Clock
from qnet.model.units import convert

_PLAIN = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_SPACED = re.compile(r"(?<=[0-9])[ '’\u00a0\u202f\u2009](?=[0-9]{3}(?![0-9]))")
_CLOCK = re.compile(r"(-?)(?:([0-9]{1,9}):)?([0-9]{1,9}):([0-5][0-9](?:[.,][0-9]+)?)")
_WITH_UNIT = re.compile(r"(.*[0-9])\s*(ms|s|sec|min|h)", re.IGNORECASE)
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_OTHER_MARK = {".": ",", ",": "."}
_WRITTEN_WITH = {
    mark: re.compile(
        rf"[-+]?(?:[0-9]*|[1-9][0-9]{{0,2}}(?:\{other}[0-9]{{2,3}})*\{other}[0-9]{{3}})(?:\{mark}[0-9]*)?(?:[eE][-+]?[0-9]+)?"
    )
    for mark, other in _OTHER_MARK.items()
}


class CellReader:
    def __init__(
        self,
        name: str,
        column: str,
        cells: Sequence[tuple[int, Cell]],
        others: Iterable[Cell],
        delimiter: str | None,
        unit: str | None,
        decimal: str | None,
        clock: str | None,
    ) -> None:
        self._place, self._clock = f"{name}, column {column}", clock
        self.notes: list[str] = []
        # Each different text once, with the first row that has it.
        texts: dict[str, int] = {}
        for row, cell in cells:
            if isinstance(cell, str):
                texts.setdefault(cell, row)
        bare = {_bare(text)[0]: row for text, row in reversed(texts.items())}
        self._mark = decimal or self._decimal_mark(bare, [_bare(c)[0] for c in others if isinstance(c, str)], delimiter)
        self.unit = unit or self._own_unit(cells, texts)
        if clock is None:
            self._check_clocks(cells, texts)

    def value(self, cell: Cell) -> float | str:
        """The number, or the reason why there is none."""
        if isinstance(cell, Clock):
            mistyped = self._clock == "m:ss" and not cell.shows_seconds
            return convert(cell.seconds / (60 if mistyped else 1), "s", self.unit or "s")
        if not isinstance(cell, str):
            return cell
        text, unit = _bare(cell)
        if not text:
            return "blank"
        if ":" in text and (match := _CLOCK.fullmatch(text)):
            sign, hours, minutes, seconds = match.groups()
            total = int(hours or 0) * 3600 + int(minutes) * 60 + float(seconds.replace(",", "."))
            return convert(
                total * (60 if self._clock == "h:mm" and hours is None else 1) * (-1 if sign else 1),
                "s",
                self.unit or "s",
            )
        if _OTHER_MARK[self._mark] in text and _WRITTEN_WITH[self._mark].fullmatch(text):
            text = text.replace(_OTHER_MARK[self._mark], "")
        if (
            _OTHER_MARK[self._mark] in text
            or not _PLAIN.fullmatch(text := text.replace(",", "."))
            or math.isinf(float(text))
        ):
            return "not a number"
        return convert(float(text), unit, self.unit or unit) if unit else float(text)

    def _decimal_mark(self, texts: dict[str, int], others: Sequence[str], delimiter: str | None) -> str:
        signs = _signs(texts)
        if len(signs) > 1:
            shown = " and ".join(f"{text} (row {texts[text]})" for text in signs.values())
            raise self._unclear(f"{shown} use different decimal marks", "make them alike, or choose one with --decimal")
        doubtful = [text for text in texts if _EITHER.fullmatch(text)]
        if signs or not doubtful:
            return next(iter(signs), ".")
        if len(elsewhere := _signs(others)) == 1:
            return next(iter(elsewhere))
        marks = {text[-4] for text in doubtful}
        whole = [int(text) for text in texts if text.isascii() and text.isdigit() and len(text) < 10]
        # Among whole numbers that climb towards a thousand, the few with a mark are the ones beyond it.
        if (
            len(marks) == 1
            and len(whole) >= len(doubtful)
            and 100 <= max(whole) < 1000
            and (marks == {","} or delimiter == ";")
        ):
            self.notes.append(f"{doubtful[0]} is read as {re.sub('[.,]', '', doubtful[0])}; --decimal changes that")
            return _OTHER_MARK[marks.pop()]
        if marks == {"."} and delimiter != ";":
            return "."
        text = min(doubtful, key=texts.__getitem__)
        cause = f"{text} (row {texts[text]}) could be {text.replace(',', '.')} or {re.sub('[.,]', '', text)}"
        raise self._unclear(cause, "name the decimal mark with --decimal point or --decimal comma")

    def _own_unit(self, cells: Sequence[tuple[int, Cell]], texts: dict[str, int]) -> str | None:
        """The unit that the cells carry, if they do."""
        units = {"s" for _, cell in cells if isinstance(cell, Clock)}
        units |= {
            unit
            for text in texts
            if (unit := "s" if ":" in text and _CLOCK.fullmatch(text.strip()) else _bare(text)[1])
        }
        for row, cell in cells if units else ():
            self.unit = None
            timed = isinstance(cell, Clock) or (isinstance(cell, str) and (":" in cell or _bare(cell)[1]))
            if not timed and not isinstance(value := self.value(cell), str) and value > 0:
                raise self._unclear(f"row {row} is a bare number among durations", "give its unit with --unit")
        return None if not units else units.pop() if len(units) == 1 else "s"

    def _check_clocks(self, cells: Sequence[tuple[int, Cell]], texts: dict[str, int]) -> None:
        for row, cell in cells:
            if isinstance(cell, Clock) and not cell.shows_seconds:
                shown = f"{cell.seconds // 3600:.0f}:{cell.seconds % 3600 // 60:02.0f}"
                raise self._unclear(
                    f"{shown} (row {row}) is stored as hours and minutes",
                    "say what it means with --clock m:ss or --clock h:mm",
                )
        if short := next(
            (text.strip() for text in texts if text.count(":") == 1 and _CLOCK.fullmatch(text.strip())), None
        ):
            self.notes.append(f"{short} is read as minutes and seconds; --clock h:mm changes that")

    def _unclear(self, cause: str, help: str) -> ModelError:
        return ModelError(Problem(f"{self._place}: {cause}", help=help))


def _bare(cell: str) -> tuple[str, str | None]:
    """The text without spaces, spaced thousands, a spreadsheet's text marks and a unit; and that unit."""
    if cell.isascii() and cell.replace(".", "").isdigit():
        return cell, None
    text = _SPACED.sub("", cell.strip().strip("\u200b").removeprefix("'").replace("−", "-"))
    text = text[2:-1] if text.startswith('="') and text.endswith('"') else text
    if match := _WITH_UNIT.fullmatch(text):
        return match[1], match[2].lower().replace("sec", "s")
    return text, None


def _signs(texts: Iterable[str]) -> dict[str, str]:
    """The decimal marks that some text can only be read with, each with such a text."""
    signs: dict[str, str] = {}
    for text in texts:
        if ("," in text or ("." in text and ("." not in signs or text.count(".") > 1))) and any(
            c.isdigit() for c in text
        ):
            fitting = [mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(text)]
            if len(fitting) == 1:
                signs.setdefault(fitting[0], text)
    return signs

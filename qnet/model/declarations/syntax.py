"""The parts of a declaration. Each knows where it stood in a file, if it came from one."""

from __future__ import annotations

from attrs import field, frozen

from qnet.errors import Span


@frozen(eq=False)
class Syntax:
    span: Span | None = field(default=None, kw_only=True, repr=False)


@frozen(eq=False)
class Number(Syntax):
    value: float


@frozen(eq=False)
class Name(Syntax):
    text: str


@frozen(eq=False)
class WithUnit(Syntax):
    """`60 s`, or `30%`."""

    operand: Syntax
    unit: Name


@frozen(eq=False)
class Negated(Syntax):
    operand: Syntax


@frozen(eq=False)
class Bracketed(Syntax):
    inner: Syntax


@frozen(eq=False)
class Arithmetic(Syntax):
    """A run of + and -, or of * and /, worked from left to right."""

    first: Syntax
    rest: tuple[tuple[str, Syntax], ...]


@frozen(eq=False)
class Items(Syntax):
    items: tuple[Syntax, ...]


@frozen(eq=False)
class Entry(Syntax):
    """`key = value` or `key[job_class] = value`; an argument given by position has no key."""

    key: Name | None
    value: Syntax
    job_class: Name | None = None


@frozen(eq=False)
class Call(Syntax):
    """A distribution, or a dispatch rule in a route."""

    name: Name
    entries: tuple[Entry, ...]


@frozen(eq=False)
class Branch(Syntax):
    """`{ disk: 0.6, user: rest }`, with the targets as keys."""

    entries: tuple[Entry, ...]


@frozen(eq=False)
class Block(Syntax):
    kind: str
    name: Name
    entries: tuple[Entry, ...]
    # Some of it could not be read, so what it lacks is no news.
    broken: bool = False


@frozen(eq=False)
class Param(Syntax):
    name: Name
    # None if it could not be read.
    value: Syntax | None
    # Written above it.
    comment: str = ""


@frozen(eq=False)
class RouteLine(Syntax):
    job_class: Name | None
    steps: tuple[Name | Branch | Call, ...]


Declaration = Block | Param | RouteLine


def names_in(syntax: Syntax | None) -> set[str]:
    """The names that a value or declaration may take from params."""
    names: set[str] = set()
    pending = [syntax]
    while pending:
        match pending.pop():
            case Name(text):
                names.add(text)
            case WithUnit(inner) | Negated(inner) | Bracketed(inner):
                pending.append(inner)
            case Entry(value=value) | Param(value=value):
                pending.append(value)
            case Arithmetic(first, rest):
                pending += [first, *(operand for _, operand in rest)]
            case Items(items):
                pending += items
            case Call(entries=entries) | Branch(entries=entries) | Block(entries=entries):
                pending += entries
            case RouteLine(steps=steps):
                pending += [step for step in steps if isinstance(step, Branch)]
    return names

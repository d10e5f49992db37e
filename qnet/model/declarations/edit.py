"""Changes to declarations: the work behind `Network.replace`, `--set` and `--vary`."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from attrs import evolve

from qnet.errors import ModelError, Problem, UnknownSetting, closest, suggest
from qnet.model.classes import JobClass
from qnet.model.declarations.assemble import assemble, read_part
from qnet.model.declarations.describe import declarations_of, entries_for, syntax_of
from qnet.model.declarations.fields import block_keys, named_arguments
from qnet.model.declarations.formulas import Scope
from qnet.model.declarations.syntax import Block, Call, Declaration, Entry, Name, Number, Param, names_in
from qnet.model.distributions import FAMILIES
from qnet.model.distributions.base import Time
from qnet.model.network import DEFAULT_NAME, Network, whatever_the_population
from qnet.model.values import PerClass, canonical, keys_of

_KEY = re.compile(r"(\w+)(?:\[(.+)\])?(?:\.(\w+))?")
# Setting one of a pair takes the place of the other.
_ALTERNATIVES = {"cv": "sd", "sd": "cv", "mean": "rate", "rate": "mean"}


def replace(network: Network, changes: Mapping[str, Any]) -> Network:
    before = declarations_of(network)
    after = edited(before, changes)
    start = network._origin.spans[()] if network._origin else None
    return _repopulated(network, before, after) or assemble(after, start=start)


def edited(declarations: Sequence[Declaration], changes: Mapping[str, Any]) -> tuple[Declaration, ...]:
    editor = _Editor(declarations)
    # A whole distribution is set before one of its arguments, whatever the order given.
    for path in sorted(changes, key=lambda path: str(path).count(".")):
        editor.change(canonical(str(path)), changes[path])
    return tuple(editor.declarations)


class _Editor:
    def __init__(self, declarations: Sequence[Declaration]) -> None:
        self.declarations = list(declarations)
        self.params = {d.name.text: index for index, d in enumerate(declarations) if isinstance(d, Param)}

    def change(self, path: str, value: Any) -> None:
        if path in self.params:
            param = self.declarations[self.params[path]]
            assert isinstance(param, Param)
            replacement = syntax_of(value)
            self.declarations[self.params[path]] = evolve(
                param, value=evolve(replacement, span=replacement.span or param.span)
            )
            return
        index, key, job_class, argument = self._resolve(path)
        block = self.declarations[index]
        assert isinstance(block, Block)
        old = next((entry for entry in block.entries if _is(entry, key, job_class)), None)
        if argument is not None:
            general = next((entry for entry in block.entries if _is(entry, key, None)), None)
            value = _with_argument(old or general, argument, value, path)
        elif old and key == "population" and value is not None and self._sole_use(old):
            # The param keeps telling the truth, and stays in force for later changes.
            assert isinstance(old.value, Name)
            self.change(old.value.text, value)
            return
        new = [] if value is None else list(entries_for(key, value if job_class is None else {job_class: value}))
        replaced = [e for e in block.entries if e is old or (isinstance(value, Mapping) and _key(e) == key)]
        self.declarations[index] = evolve(block, entries=_spliced(block.entries, replaced, new))

    def _sole_use(self, entry: Entry) -> bool:
        if not isinstance(entry.value, Name) or entry.value.text not in self.params:
            return False
        parts = (part for d in self.declarations for part in (d.entries if isinstance(d, Block) else [d]))
        return Counter(name for part in parts for name in names_in(part))[entry.value.text] == 1

    def _resolve(self, path: str) -> tuple[int, str, str | None, str | None]:
        # Names may hold dots themselves, so the longest that fits is taken.
        fits = [(prefix, index) for prefix, index in self._owners() if path.startswith(f"{prefix}.")]
        if not fits and path.startswith("network."):
            self.declarations.append(Block("network", Name(DEFAULT_NAME), ()))
            fits = [("network", len(self.declarations) - 1)]
        if not fits:
            raise self._unknown(path)
        prefix, index = max(fits, key=lambda fit: len(fit[0]))
        block = self.declarations[index]
        assert isinstance(block, Block)
        keys, rest = block_keys(block.kind), path[len(prefix) + 1 :]
        match = _KEY.fullmatch(rest)
        if not match or match[1].lower() not in keys:
            word = match[1] if match else rest
            raise _unknown(path, f"{block.kind} {block.name.text} has no key {word}", suggest(word, keys, "keys"))
        key, job_class, argument = match[1].lower(), match[2], match[3] and match[3].lower()
        kind = keys[key].kind
        if job_class and not isinstance(kind, PerClass):
            raise _unknown(path, f"{key} is the same for all classes", f"write {prefix}.{key}")
        if argument and not isinstance(kind.each if isinstance(kind, PerClass) else kind, Time):
            raise _unknown(path, f"{key} is not a distribution", f"write {prefix}.{key}")
        return index, key, job_class, argument

    def _owners(self) -> Iterator[tuple[str, int]]:
        """Stations and classes come first, since one may share the network's name."""
        blocks = [(d, index) for index, d in enumerate(self.declarations) if isinstance(d, Block)]
        yield from ((block.name.text, index) for block, index in blocks if block.kind != "network")
        for block, index in blocks:
            if block.kind == "network":
                yield from ((block.name.text, index), ("network", index))

    def _unknown(self, path: str) -> UnknownSetting:
        owners = [name for name, _ in self._owners()]
        if "." in path:
            owner = path.partition(".")[0]
            return _unknown(path, f"no class or station is named {owner}", suggest(owner, owners, "names"))
        paths = [f"{d.name.text}.population" for d in self.declarations if isinstance(d, Block) and d.kind == "class"]
        near = closest(path, self.params) or closest(f"{path}.population", paths)
        help = (
            f"did you mean {near}?"
            if near
            else f"{suggest('', self.params, 'params')}; a path looks like shovel.servers"
        )
        return _unknown(path, "the model has no param of this name", help)


def _unknown(path: str, cause: str, help: str) -> UnknownSetting:
    return UnknownSetting(Problem(f"cannot set {path}: {cause}", help=help))


def _key(entry: Entry) -> str | None:
    return entry.key.text.lower() if entry.key else None


def _is(entry: Entry, key: str, job_class: str | None) -> bool:
    return _key(entry) == key and (entry.job_class.text if entry.job_class else None) == job_class


def _spliced(entries: Sequence[Entry], old: Sequence[Entry], new: Sequence[Entry]) -> tuple[Entry, ...]:
    """The new entries in the place of the first old one, and with its span, so that messages can point there."""
    if not old:
        return (*entries, *new)
    at, span = entries.index(old[0]), old[0].span
    placed = [evolve(entry, span=span, value=evolve(entry.value, span=entry.value.span or span)) for entry in new]
    return (*entries[:at], *placed, *(entry for entry in entries[at:] if entry not in old))


def _with_argument(entry: Entry | None, argument: str, value: Any, path: str) -> Call:
    call = entry.value if entry else None
    if not isinstance(call, Call) or call.name.text.lower() not in FAMILIES:
        raise _unknown(path, "there is no such distribution to change", f"set {path.rpartition('.')[0]} as a whole")
    family = FAMILIES[call.name.text.lower()]
    if argument not in keys_of(family):
        raise _unknown(path, f"{family._keyword} has no {argument}", suggest(argument, keys_of(family), "arguments"))
    entries = named_arguments(call, family)
    old = [entry for entry in entries if _key(entry) in (argument, _ALTERNATIVES.get(argument))]
    new = Entry(None if argument == family._positional else Name(argument), syntax_of(value))
    return evolve(call, entries=_spliced(entries, old, [new]))


@whatever_the_population
def _params_outside_classes(network: Network) -> set[str]:
    others = (d for d in declarations_of(network) if not (isinstance(d, Block) and d.kind == "class"))
    return {name for declaration in others for name in names_in(declaration)}


def _repopulated(network: Network, before: Sequence[Declaration], after: tuple[Declaration, ...]) -> Network | None:
    """The new network without a new validation, if only populations change."""
    if len(before) != len(after):
        return None
    changed = [new for old, new in zip(before, after, strict=True) if new is not old]
    for new in changed:
        plain = (
            isinstance(new, Param)
            and isinstance(new.value, Number)
            and new.name.text not in _params_outside_classes(network)
        )
        if not plain and not (isinstance(new, Block) and new.kind == "class"):
            return None
    try:
        scope = Scope({d.name.text: d for d in after if isinstance(d, Param)}, network.unit)
        read = [read_part(d, scope) for d in after if isinstance(d, Block) and d.kind == "class"]
        classes = tuple(part for part, _, whole in read if whole and isinstance(part, JobClass))
        if scope.problems or len(classes) < len(read):
            return None
        pairs = zip(network.classes, classes, strict=True)
        if any(evolve(new, population=old.population) != old for old, new in pairs):
            return None
    except ModelError:
        return None
    copy = network._with_classes(classes)
    if network._origin:
        object.__setattr__(copy, "_origin", evolve(network._origin, declarations=after, params=scope.numbers()))
    return copy

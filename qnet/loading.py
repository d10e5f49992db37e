"""From a file or a text, in any of the formats, to a Network."""

from __future__ import annotations

import logging
from collections.abc import Mapping
from typing import Any

from qnet import language
from qnet.errors import ModelError
from qnet.formats.files import FilePath, decode, display_name, read_bytes
from qnet.model.network import Network

LARGEST_FILE = 10 * 2**20

logger = logging.getLogger("qnet")


def load(path: FilePath, params: Mapping[str, Any] | None = None) -> Network:
    """Read a model file; "-" is standard input. `params` changes it as `Network.replace` would."""
    name = display_name(path)
    text, guessed = decode(read_bytes(path, LARGEST_FILE), name)
    network = loads(text, params, filename=name)
    if guessed and not all(part.name.isascii() for part in (*network.classes, *network.nodes)):
        logger.warning(
            "%s is not Unicode, and was read as Windows-1252; if names look wrong, save it as UTF-8", name
        )
    return network


def loads(text: str, params: Mapping[str, Any] | None = None, *, filename: str = "<string>") -> Network:
    """Read a model from its text. Messages call it `filename`."""
    if not isinstance(text, str):
        raise ModelError(f"loads takes the text of a model, not {type(text).__name__}; load reads a file")
    if len(text) > LARGEST_FILE:
        raise ModelError(f"{filename} is larger than the limit of {LARGEST_FILE // 2**20} MB")
    return language.read(text, filename, params or {})

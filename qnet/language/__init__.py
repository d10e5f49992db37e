"""The .qn language: text to Network, and back."""

from qnet.language.reader import parse_value, read
from qnet.language.writer import dumps

__all__ = ["dumps", "parse_value", "read"]

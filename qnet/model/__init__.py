"""The model: frozen objects that check themselves, whether they come from a file or from Python."""

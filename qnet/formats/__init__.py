"""Files as they lie on disk: their encodings, other tools' models, and tables of measurements."""

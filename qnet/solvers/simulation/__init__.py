"""Discrete-event simulation. The compiled part is in engine/."""

"""Many solves at once: sweeps, comparisons and fleet sizing; also fitting and explaining."""

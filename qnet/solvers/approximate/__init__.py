"""General-purpose approximations."""

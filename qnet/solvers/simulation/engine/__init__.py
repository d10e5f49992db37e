"""The compiled event loop. Importing this package imports numba.

Every job has one timer in the `calendar`. When it rings, `loop` lets the job's station (`stations`, `queues`,
`sharing`) finish with it, `routing` picks its next stop, and the next station takes it in.
"""

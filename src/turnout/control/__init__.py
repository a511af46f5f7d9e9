"""Every decision that the gateway makes, as functions of (layout, state, snapshot, now).

Nothing here does I/O or reads a clock, so the same code runs live and in virtual time.
"""

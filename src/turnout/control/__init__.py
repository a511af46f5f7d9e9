"""Every decision that the gateway makes, as functions of (layout, state, snapshot, now).

Nothing here does I/O or reads a clock, so the same code runs live and in virtual time.
docs/safety.md gives the rules that this code keeps, and the words that it uses.

The rest of the gateway comes in by five modules, the doors:

    scan        runs the jobs and the interlocks, by default every second
    cycle       decides what to water, by default every 5 minutes
    commands    obeys or refuses a command
    district    reports to the district's coordinator, and converts its orders
    status      says what is running, why, and what is wrong

Beneath them are six layers. Each imports only from those below it:

    recovery    carries the state over a restart, a reload or a restore
    deciding    works out what should happen next, and which alarms to raise
    jobs        takes each watering from the queue to its end, and switches the outputs
    interlocks  holds the guards that keep water from starting, or stop it
    sensing     decides what to believe of the sensors, and counts the water
    model       defines the data, and explains its terms in layout.py and state.py

Other packages may also import `model` and `recovery`, but none of the other layers.
"""

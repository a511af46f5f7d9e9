"""The demo: a real gateway and a simulated field, on one clock that runs faster than life."""

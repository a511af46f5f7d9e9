"""What to believe of the sensors. It runs first in each scan, and every decision goes by it."""

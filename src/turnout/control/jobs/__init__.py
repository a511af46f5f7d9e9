"""Runs jobs. A job is one watering, which is sized, started, stopped and then settled."""

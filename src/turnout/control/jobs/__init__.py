"""A job is one watering. These modules size it, start it, move its outputs and settle its water."""

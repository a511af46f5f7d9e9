"""Studies seepage through a soil profile. Only its solvers need the `plan` extra."""

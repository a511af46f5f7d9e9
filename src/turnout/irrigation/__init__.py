"""The science, as pure functions. Equation numbers are those of Wu et al. (2017)."""

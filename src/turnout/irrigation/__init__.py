"""The science of irrigation, as pure functions.

Equation numbers are those of Wu et al. (2017), unless a module names another source. A plot's
"storage" is all the water in its root zone and ponded on it, in mm. ET is evapotranspiration.
"""

"""A district's canal tree, its demand for water, and how a shortage is shared.

All modules but `model` and `periods` need numpy.
"""

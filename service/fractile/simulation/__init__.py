"""Plays orders out against random errors and demands.

Nothing here computes an expectation or imports the solver, so a simulated mean is an independent check on it.
"""

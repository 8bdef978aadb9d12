"""Searches, quadrature and the tie rule, which know nothing of any one model."""

"""Every error at once, for a cluster of products linked by mix-ups and substitution.

`cluster.py` states the model. `expectation.py` prices an order on the points of `draws.py`, and `corrections.py` picks
the deliveries to send back. `search.py` finds the best order with `descent.py`, `lattice.py` and `enumeration.py`, and
`rationing.py` shares a budget among clusters.
"""

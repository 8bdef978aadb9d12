"""Every error at once, from request to Solution.

`clusters.py` cuts requests into clusters, which `papers.py` or `general.py` solve. `ordering.py` chooses between those
and keeps the budget, `reply.py` and `words.py` write the Solutions, and `model.py` declares the model. `pairs.py` lends
all this to the two-product models, for their service targets.
"""

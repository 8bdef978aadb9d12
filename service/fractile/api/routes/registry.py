"""Every route under `/v1`, in the order of the documentation."""

from fractile.api.routes import analysis, batch, history, models

ROUTERS = [models.router, batch.router, analysis.router, history.router]
OPERATIONS = [operation for router in ROUTERS for operation in router.operations]

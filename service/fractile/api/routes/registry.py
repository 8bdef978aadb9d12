"""Every route under `/v1`, in the order of the documentation."""

from fractile.api.routes import analysis, batch, history, models

ROUTERS = [
    router for router in (models.router, batch.router, analysis.router, history.router) if hasattr(router, "operations")
]
OPERATIONS = [operation for router in ROUTERS for operation in router.operations]

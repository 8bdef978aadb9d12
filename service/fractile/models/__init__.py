"""One module for each model. Each exports a `MODEL`, which the registry finds."""

"""Every route as a typed Python call: over HTTP in `remote`, and in this process in `local`."""

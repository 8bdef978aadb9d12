"""From an ERP's exports to typed items and their histories."""

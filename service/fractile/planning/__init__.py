"""From request to solver and back to a reply, one small module for each model."""

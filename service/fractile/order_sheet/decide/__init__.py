"""From fitted items to orders."""

"""What can be asked of Fractile, by any way in."""

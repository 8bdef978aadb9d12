"""History in, distributions out. Pure: numpy and scipy only, with no state and no I/O."""

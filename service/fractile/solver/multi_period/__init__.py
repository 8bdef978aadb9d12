"""Two products over several periods, by dynamic programming over the pair of stocks."""

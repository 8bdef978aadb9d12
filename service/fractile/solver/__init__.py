"""The mathematics: arrays in, arrays out. Problems lie along the last axis, and one problem is a batch of one."""

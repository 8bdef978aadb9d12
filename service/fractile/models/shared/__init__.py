"""The steps and sentences that the models share."""

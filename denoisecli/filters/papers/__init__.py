"""The four papers' own methods, by first author. Their baselines are in `windows` and `frames`."""

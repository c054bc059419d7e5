"""The methods that the four papers propose, by first author. Their baselines are in `windows` and `frames`."""

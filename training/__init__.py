"""Makes the weights of the `learned` filter. `python -m training --help` starts here."""

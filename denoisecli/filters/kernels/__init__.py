"""Inner loops compiled by numba. Import these only inside the function that needs them."""

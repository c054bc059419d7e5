"""Where tasks run: on threads, on processes or on a cluster."""

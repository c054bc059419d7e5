"""Which input goes to which output, and running the tasks on threads or a cluster."""

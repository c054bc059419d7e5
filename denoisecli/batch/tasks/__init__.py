"""What is done to one file."""

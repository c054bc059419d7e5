"""Finding out what noise an image has. The constants are explained in docs/auto.md."""

"""A module per file format, each with `read(file, admit)` and `write(document, file, quality)`."""

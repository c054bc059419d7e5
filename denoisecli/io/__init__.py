"""Files to images with their metadata and back; atomic writes; tables."""

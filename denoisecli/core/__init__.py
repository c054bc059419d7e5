"""Images, declarations, specs, and the runner that every method sits on."""

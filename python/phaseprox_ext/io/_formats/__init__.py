"""One reader per format: `open_stack(path, dataset, resources)` returns a Stack."""

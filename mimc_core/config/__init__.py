"""From a file, a preset or keyword arguments to a `Job`."""

"""`Run`, its driver, and the results, surveys and comparisons that they make."""

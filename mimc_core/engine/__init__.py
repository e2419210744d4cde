"""The loop above `planning` and `execution`, and the results, surveys and comparisons it makes."""

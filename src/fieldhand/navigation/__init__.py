"""Planning a path and driving it."""

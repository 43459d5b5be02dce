"""One reader for each file format. Each takes a file's bytes, and a label for its messages."""

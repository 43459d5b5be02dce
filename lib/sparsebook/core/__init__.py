"""Input checks, errors, compilation and files: what every other subpackage builds on."""

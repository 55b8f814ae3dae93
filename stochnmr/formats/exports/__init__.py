"""Results as the files that other programs read.

Each format's module has a function `files(name, result)`, which maps the endings of the files'
names to their contents.
"""

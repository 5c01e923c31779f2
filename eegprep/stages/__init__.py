"""One short function per node: read files, call the science, write derivatives."""

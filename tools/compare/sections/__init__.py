"""One module for each section of the benchmark. Each has a function `measure`."""

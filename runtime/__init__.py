"""From kernel source to results: compilation, the cache, random numbers and threads."""

"""Where and when the engines run: the cache, processes, clusters and progress. No physics."""

"""The machinery that runs the engines: cache, processes, clusters and progress reports."""

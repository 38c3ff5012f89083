"""From a layout to its S-parameters: the two engines, the cache, and where tasks run."""

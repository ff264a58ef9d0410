"""From a series to its maximum likelihood estimates, over the compiled kernels."""

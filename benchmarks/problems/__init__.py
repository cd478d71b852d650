"""The problem sets of the benchmarks, each as a list of `Case`."""

"""Benchmarks. Every figure is a ratio of two things that take turns in one run."""

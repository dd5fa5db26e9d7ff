"""Benchmarks, studies and reproductions. Run each from the repository's root, as `python -m scripts.<name>`."""

"""The parts of the mutation run. Its command is benchmarks/mutation.py, and its method is in docs/mutation.md."""

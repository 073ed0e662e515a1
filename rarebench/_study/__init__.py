"""The runner: specs become a study, its cells are replicated, and the runs are stored."""

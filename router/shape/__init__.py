"""The linear program that sets all sizes of the skeletons at once, and nothing else."""

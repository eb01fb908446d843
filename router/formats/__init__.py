"""Files in and out: `layout`, `nets_file`, `job_file`, `markers` and `plot`. The other modules serve those."""

"""Files in and out: layouts, nets, jobs, reports, markers and pictures."""

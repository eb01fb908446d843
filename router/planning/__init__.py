"""Run the stages of a job in order, and explain a failure. Start reading at `pipeline`."""

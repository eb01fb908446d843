"""From a layout's shapes and a job's options to a Design."""

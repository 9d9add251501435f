"""Many records: finding them, running a job on each, and reporting."""

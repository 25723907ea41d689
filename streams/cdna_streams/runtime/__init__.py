"""Running a stage as a worker process, with checkpoints, health and logs."""

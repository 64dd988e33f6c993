"""The one way through a job: folder, lock, checkpoints, rounds, signals and progress."""

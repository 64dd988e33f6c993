"""Work that touches files: configs, stores, checkpoints and reports."""

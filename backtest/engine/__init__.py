"""Windows, tasks, workers and the stored run. Nothing here names a concrete model."""

"""Long work: on several cores or a cluster, and with its progress shown."""

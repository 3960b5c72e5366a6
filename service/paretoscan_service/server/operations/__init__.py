"""Running unattended: status, metrics, logs and backups."""

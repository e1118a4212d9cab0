"""The `fieldnet` command. Each module holds one command or group, and imports what is heavy late."""

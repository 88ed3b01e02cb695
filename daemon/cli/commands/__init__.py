"""The subcommands, by topic. Each is a function NAME_command, and imports what is slow to load only when it runs."""

"""The `fieldhand` command, a module for each subcommand."""

"""The `sheetpath` command."""

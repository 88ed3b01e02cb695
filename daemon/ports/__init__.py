"""What the console, the printer and their clients share on the way into the daemon."""

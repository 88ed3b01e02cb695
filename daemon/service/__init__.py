"""The shell around the core: sockets, the worker process, the journal's thread, signals and systemd."""

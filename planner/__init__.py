"""Planning and scheduling, with no sockets and no clock: `now` is an argument."""

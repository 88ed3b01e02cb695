"""The confined child process, which alone opens a PDF. The daemon imports only `questions`."""

"""Jobs as people meet them: the options that they give, and the words that they read."""

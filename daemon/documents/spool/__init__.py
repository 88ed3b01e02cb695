"""A job's life on disk, from its upload to the faces that are fetched, and its link to the queue."""

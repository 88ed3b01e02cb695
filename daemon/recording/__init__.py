"""What happened in a run, as a stream of `entries`. The console shows the stream live, and a recording is it on disk.

from_core, from_simulator --> Chronicle --> Recorder --> file --> reader --> opening --> `sheetpath view`
                                  '-------> the console's feed
"""

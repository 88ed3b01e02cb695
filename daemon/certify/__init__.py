"""Test a controller by standing in for the daemon. docs/integrator/certify.md describes it.

checks      the rules, and what has been found of each
port        the connections, and the record of their lines
timing      the controller's clock and its pings
paper       legal sheets, and other ways for them
witness     what the controller must know by now; it judges every line against that
examiner    the moves from which trials are made, such as to feed a sheet or drop the link
trials      what is tried, in order; `spellings` and `mishaps` have the trials of reading and of faults
certifier   runs them. It has no I/O and no clock, so tests run it in virtual time
report      the result as text and as JUnit XML
tcp         the sockets

Names that end in `local` are microseconds on this host's clock. All other times are on the controller's.
"""

from daemon.certify.certifier import Certifier, Options

__all__ = ["Certifier", "Options"]

"""Questions put to a release by ``record.py``, and to the current code by the tests.

They use public names only. Add questions freely, but leave those that have been recorded as they
are: a user's program could not be changed either.
"""

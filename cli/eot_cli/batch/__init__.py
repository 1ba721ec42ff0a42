"""`eot batch`: the tests of a manifest, on a service."""

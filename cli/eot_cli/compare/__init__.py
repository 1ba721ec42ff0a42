"""`eot compare`: one test, in this process or on a service."""

"""`eot power`: how many rows a test needs."""

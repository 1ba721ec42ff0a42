"""`eot monitor`: a file replayed through a monitor, window by window."""

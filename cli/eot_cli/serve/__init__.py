"""`eot serve`, `eot api` and `eot worker`: start, watch and stop the service's processes."""

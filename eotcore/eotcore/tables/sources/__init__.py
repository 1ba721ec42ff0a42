"""Where rows come from: arrays, frames and lists in memory, and tables read piece by piece."""

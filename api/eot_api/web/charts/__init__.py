"""The charts of a monitor's pages. They load matplotlib, which is slow to import."""

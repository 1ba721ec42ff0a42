"""Warnings about what the tested columns hold. They change nothing in the test."""

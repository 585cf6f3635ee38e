"""Reads an OPC UA server. `address` and `settings` do not import asyncua, so that a config need not."""

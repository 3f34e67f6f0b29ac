"""The interface's numbered views."""

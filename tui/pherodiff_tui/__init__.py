"""The pherodiff command and its terminal interface."""

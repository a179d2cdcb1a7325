"""The one layer that turns bytes into lines, cells, numbers and times for every reader."""

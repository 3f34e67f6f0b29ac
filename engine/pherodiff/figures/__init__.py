"""What each plot shows, as plain data. The interface draws it with plotext, and export/ with matplotlib."""

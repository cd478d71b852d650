"""Text as people save it and as programs print it."""

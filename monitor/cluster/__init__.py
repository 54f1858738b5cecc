"""The same engine on many cores or machines, each of which watches some of the symbols."""

"""SEG-Y, read in ranges and written as a stream, so that no file need fit in memory."""

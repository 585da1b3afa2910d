"""Tables as people keep them, in text, workbooks or data frames: cells, header and numbers."""

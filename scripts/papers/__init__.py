"""One module for each paper. Each has `reproduce(data, out)`, which writes its page."""

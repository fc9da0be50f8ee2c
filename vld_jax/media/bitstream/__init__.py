"""What the codecs share, and the interface through which everything else reaches them."""

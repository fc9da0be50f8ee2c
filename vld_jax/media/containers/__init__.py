"""Where a file's NAL units lie."""

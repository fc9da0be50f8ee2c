"""What the codecs' compiled slice readers share. They walk the syntax, and rebuild no samples.

Walking needs no reference pictures, so it costs the same anywhere in a stream.
"""

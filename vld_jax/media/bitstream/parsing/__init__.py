"""What the codecs' compiled slice readers share. They parse the syntax, and rebuild no samples.

Parsing needs no reference pictures, so it costs the same anywhere in a stream.
"""

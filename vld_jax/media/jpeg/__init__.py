"""JPEG (ITU-T T.81): its headers, its entropy coding, and the images that lie inside a photo."""

"""Tells a file in a format that we do not read from one whose beginning is destroyed."""

import re

_PHOTOS = (
    ".heic .heif .hif .avif .jpg .jpeg .jpe .png .gif .webp .tif .tiff .dng .cr2 .cr3 .nef .arw"
)
# A Sony or a Panasonic camera that loses power leaves its recording under these names.
_UNFINISHED = ".rsv", ".mdt"
_VIDEOS = ".mp4 .m4v .mov .qt .3gp .3g2 .mkv .webm .mts .m2ts .avi .wmv .flv .mpg .mpeg"
MEDIA_SUFFIXES = {*_PHOTOS.split(), *_VIDEOS.split(), *_UNFINISHED}

# People's files often have the suffix of another format, so any of these will do for any name.
_SIGNATURES = re.compile(
    rb"""(?sx)
    \xff\xd8\xff | \x89PNG | GIF8 | RIFF | BM....\0\0 | 8BPS | icns | \0\0[\1\2]\0 | qoif | %PDF
    | II[*+RU] | MM(\0[*+]|OR) | FUJIFILM | FOVb | \0MRM | II\x1a\0
    | \xff\x0a | \0\0\0\x0c(JXL|jP\ )\  | \xff\x4f\xff\x51 | II\xbc | v/1\x01
    | P[1-7]\s
    | \x30\x26\xb2\x75 | FLV\x01 | OggS | \.RMF | \x06\x0e\x2b\x34 | DKIF | YUV4MPEG
    | FORM | [FCZ]WS | \0{2,}\x01[\xb0-\xef\0\x20] | \x1f\x07\0 | DHAV | IMKH | HXV[ST]
    | ID3 | fLaC | \xff[\xf1-\xf3\xf9-\xfb] | \#!AMR
    | PK\x03\x04 | \x1f\x8b\x08 | 7z\xbc\xaf | Rar! | \0\x05\x16[\0\x07]
    | book\0{4}mark | L\0\0\0\x01 | \xff\xfe[^\xff] | \xfe\xff\0
    """
)
_CONTROL_CHARACTERS = re.compile(rb"[\0-\x08\x0e-\x1a\x1c-\x1f]")


def is_other_format(head: bytes) -> bool:
    """Text counts too: a link to a cloud's copy, or TypeScript, has such a name by right."""
    return bool(_SIGNATURES.match(head)) or is_text(head[:1024])


def is_text(head: bytes) -> bool:
    return not _CONTROL_CHARACTERS.search(head) and head.count(b"\xff") < len(head) // 8 + 1

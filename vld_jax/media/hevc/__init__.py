"""HEVC: NAL units, headers, the slice check, blank slices and RTP. `codec.HEVC` offers them."""

"""From a capture of damaged RTP packets to a repaired stream. Start at reception.py."""

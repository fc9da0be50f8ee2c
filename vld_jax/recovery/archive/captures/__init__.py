"""Repairs radio frames from their CRC and their copies alone, whatever they carry."""

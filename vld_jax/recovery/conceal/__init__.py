"""Substitutes for what is beyond repair. It works from NAL units and times, and knows no packet."""

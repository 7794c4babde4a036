"""The release, which every result carries."""

VERSION = "1.0.0"

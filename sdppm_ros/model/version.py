"""The release's number. A test holds setup.py, package.xml and CITATION.cff to it."""

VERSION = "0.3.0"

"""The commands, one thin module each, and the pieces that they share."""

from videocodec.runtime import process_setup

process_setup.prepare()

"""The commands, one thin module each, and the pieces that they share."""

from videocodec import process

process.prepare()

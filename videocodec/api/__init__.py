"""The one-call functions, each of which does what a command does."""

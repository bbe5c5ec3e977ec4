"""The look-ahead: what is learnt of the source before any of it is coded."""

"""Live video over UDP: the protocol as state machines, and the sockets and threads around it."""

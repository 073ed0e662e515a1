"""SMC on the event alone, from a law under which it is common back to the true one."""

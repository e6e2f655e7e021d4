"""Files of places, and the first scenario that is made from one."""

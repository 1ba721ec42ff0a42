"""How many digits numbers have, and which differences come only from how they were stored."""

"""Complex orders: strategies, the CBOOK, legging, COOP and COLA, and stock legs."""

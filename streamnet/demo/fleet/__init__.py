"""`streamnet demo --fleet`: simulated hosts with planted faults, as Telegraf would report them."""

"""Ways of learning the transfer model while sampling target trees."""

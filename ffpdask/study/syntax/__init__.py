"""Reading a study's keys and tables, as people write them."""

"""What is wrong with a study, or probably not meant, found before anything runs."""

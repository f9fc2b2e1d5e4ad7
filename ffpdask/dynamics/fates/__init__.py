"""What decides: the rules that end a body or a run, which every engine shares."""

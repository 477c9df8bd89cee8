"""R's expression syntax: text to tokens, and tokens to a tree."""

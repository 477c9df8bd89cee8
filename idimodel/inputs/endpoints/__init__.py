"""Follow the patients of a study to another outcome than the one that its design reads."""

"""Step 3: follow the aligned arms to an endpoint, and contrast them."""

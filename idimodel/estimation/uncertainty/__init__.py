"""Step 4: how much the estimates vary, by resampling or by differentiating."""

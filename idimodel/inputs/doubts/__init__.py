"""Notice data that can be analysed, but are probably not what the analyst meant."""

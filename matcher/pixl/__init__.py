"""Price Improvement XL, Rule 1087, for simple and complex orders alike."""

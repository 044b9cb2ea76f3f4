"""Learning a duration model from records of whole sojourns."""

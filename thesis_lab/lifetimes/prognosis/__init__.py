"""What a fitted law says of the future: lives, risks and failures to come."""

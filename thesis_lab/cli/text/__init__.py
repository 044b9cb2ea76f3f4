"""A summary as text for people: units on the numbers, and no line wider than a terminal."""

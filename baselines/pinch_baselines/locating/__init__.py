"""Three ways to find the users from what the controller has measured."""

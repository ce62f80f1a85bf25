"""Reading users' files, solving one room, and exchanging drops and answers."""

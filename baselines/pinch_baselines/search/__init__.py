"""What searches share: routes, merits, teams and patterns."""

"""Reading, checking and writing files, and the wording of messages about them."""

"""Tables and matrices, as people and spreadsheets write them."""

"""Where a Frame has its ages or groups, and its values: down the page, across it, in a square or in pairs."""

"""From raw marks to results: ordering, fusion, measuring and text."""

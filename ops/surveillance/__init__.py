"""`pixl report`: the conduct that Rule 1087(c) to (e) names, and the quality of the auctions.

`records` turns a replay into one record for each PIXL. `conduct` and `quality` are functions of
those records, and `report` lays out what they find.
"""

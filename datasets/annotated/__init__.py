"""Files of raw texts with spans, as annotation tools write them.

`read` tells the formats apart. Each of `exports` (JSON), `brat`, `webanno` and `fields` (XML) gives
`documents`, which check the offsets and find out what they count.
"""

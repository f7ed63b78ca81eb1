"""The backends that come with epec. The core finds them through entry points."""

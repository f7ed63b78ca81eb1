"""What people write in a cell that has no value."""

_BLANKS = {"", "-", "–", "—", "na", "n/a", "#n/a", "null", "none"}


def is_blank(text: str) -> bool:
    """Whether `text` is empty or stands for no value, as "-" and "N/A" do."""
    return text.strip().lower() in _BLANKS

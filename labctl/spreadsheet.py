"""Users' text in a CSV cell."""

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def spreadsheet_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would otherwise run as a formula."""
    # A lone carriage return ends the row in a spreadsheet, and would start a new cell.
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    risky = text.startswith(("\t", "\n")) or text.lstrip().startswith(_FORMULA_STARTS)
    return f"'{text}" if risky else text

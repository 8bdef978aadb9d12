"""Which of a plan's four files an export is likely to be."""

from fractile.operations.operation import encode_reply


def survey_file(content: bytes, unpack_limit: int) -> bytes:
    """The tables of a file as JSON, in the form of `order_sheet.read.survey.survey`."""
    from fractile.order_sheet.read.survey import survey  # Few callers need the libraries that read sheets.

    return encode_reply(survey(content, unpack_limit))

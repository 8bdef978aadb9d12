"""Reads the files of a multipart body into memory, so that the service needs no writable disk."""

from collections.abc import Collection

from pydantic import BaseModel
from python_multipart import MultipartParser
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import parse_options_header

from fractile.api.codings import codec_of, in_unicode, stated_charset
from fractile.errors import FieldError, FractileError
from fractile.operations.plan import Upload
from fractile.schemas.parsing import suggest

_LONGEST_NAME = 200
_LONGEST_OPTION = 4096
_MOST_PARTS = 200


class FormReader:
    """Takes a multipart body chunk by chunk. `form` has a field for each file, and `options` names the text fields."""

    def __init__(self, content_type: str, form: type[BaseModel], options: Collection[str] = ()) -> None:
        self._fields = form.model_fields
        self._options = options
        self._parts: list[tuple[str, str, str | None, list[bytes]]] = []
        # After `finish`: the code page of each file whose part states one.
        self.file_codecs: dict[str, str] = {}
        self._header_name, self._header_value = bytearray(), bytearray()
        self._headers: dict[bytes, bytes] = {}
        self._ended = False
        try:
            kind, parameters = parse_options_header(content_type)
            if kind.lower() != b"multipart/form-data" or not parameters.get(b"boundary"):
                raise self._malformed("The Content-Type is not multipart/form-data with a boundary.")
            self._parser = MultipartParser(
                parameters[b"boundary"],
                {
                    "on_header_field": lambda data, start, end: self._header_name.extend(data[start:end]),
                    "on_header_value": lambda data, start, end: self._header_value.extend(data[start:end]),
                    "on_header_end": self._end_header,
                    "on_headers_finished": self._begin_content,
                    "on_part_data": lambda data, start, end: self._parts[-1][-1].append(bytes(data[start:end])),
                    "on_end": lambda: setattr(self, "_ended", True),
                },
            )
        except ValueError:
            raise self._malformed("The Content-Type cannot be read.") from None

    def feed(self, chunk: bytes) -> None:
        """Take the next piece of the body."""
        try:
            self._parser.write(chunk)
        except (FormParserError, ValueError):
            raise self._malformed("The body is not well-formed multipart.") from None

    def finish(self) -> tuple[dict[str, Upload], list[tuple[str, str]]]:
        """The files by their field's name, and the options. A form's blank part for a file counts as absent."""
        if not self._ended:
            raise self._malformed("The multipart body ends before its closing boundary.")
        known = [*self._fields, *self._options]
        options: list[tuple[str, str]] = []
        uploads: dict[str, Upload] = {}
        faults: list[FieldError] = []
        for name, filename, charset, pieces in self._parts:
            pointer = "/" + name.replace("~", "~0").replace("/", "~1")
            if name not in known:
                faults.append(FieldError(pointer, f"Unknown field '{name}'. {suggest(name, known)}"))
            elif name in self._options and sum(map(len, pieces)) > _LONGEST_OPTION:
                faults.append(FieldError(pointer, f"Send a short text as '{name}', not a file."))
            elif name in self._options:
                text = in_unicode(b"".join(pieces), charset) if charset else b"".join(pieces)
                options.append((name, text.decode(errors="replace")))
            elif name in uploads:
                faults.append(FieldError(pointer, f"Send one file as '{name}', not several."))
            elif filename or any(pieces):
                uploads[name] = Upload(filename, b"".join(pieces))
                if charset and (codec := codec_of(charset)):
                    self.file_codecs[name] = codec
        faults += [
            FieldError(f"/{name}", f"Add the file '{name}', which is required. {field.description}")
            for name, field in self._fields.items()
            if field.is_required() and name not in uploads
        ]
        if faults:
            raise FractileError.of_fields("invalid_request", faults)
        return uploads, options

    def _end_header(self) -> None:
        if (name := bytes(self._header_name.lower())) in (b"content-disposition", b"content-type"):
            self._headers[name] = bytes(self._header_value)
        self._header_name.clear()
        self._header_value.clear()

    def _begin_content(self) -> None:
        if len(self._parts) >= _MOST_PARTS:
            raise self._malformed(f"The body has more than {_MOST_PARTS} parts.")
        _, parameters = parse_options_header(self._headers.pop(b"content-disposition", b""))
        charset = stated_charset(self._headers.pop(b"content-type", b"").decode("latin-1"))
        name, filename = (parameters.get(key, b"").decode(errors="replace") for key in (b"name", b"filename"))
        self._parts.append((name[:_LONGEST_NAME], filename[-_LONGEST_NAME:], charset, []))

    def _malformed(self, fault: str) -> FractileError:
        first = next(iter(self._fields))
        remedy = f"Send the files as a form, as curl does with -F {first}=@{first}.csv."
        return FractileError("invalid_multipart", f"{fault} {remedy}", 400)

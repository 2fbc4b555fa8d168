#!/usr/bin/env python3
"""List the live records of an index as `editdex export` does: read_index.py INDEX.

Written from format-spec/ alone, to show that it is enough. So it also decodes and checks the
lookup tables, column indexes and word indexes, which no record needs. It holds the whole index in
memory, and needs the `zstandard` package.
"""

import base64
import json
import re
import struct
import sys
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cmp_to_key, reduce
from itertools import groupby, pairwise
from math import isqrt
from operator import xor
from pathlib import Path
from zlib import crc32

import zstandard

BED_TREE_LAYOUT = 2
BLOCK_SIZE = 4096
FOOTER_SIZE = 40
BLOB_PAGE_SIZE = 2048
LOG_HEADER = struct.Struct("<IIQI")
NUMBER = re.compile(rb"([+-]?)(?=\.?\d)(\d*)\.?(\d*)(?:[eE]([+-]?\d+))?")


class UnreadableError(Exception):
    """The index is damaged, or of a version that this script does not know."""


@dataclass
class Record:
    text: str
    weight: int = 0
    payload: bytes | None = None
    columns: bytes | None = None


def require(condition: bool, problem: str) -> None:
    if not condition:
        raise UnreadableError(f"the index is damaged: {problem}")


def little_endian(data: bytes) -> int:
    return int.from_bytes(data, "little")


def checked(data: bytes, what: str, crc_from: int = 0) -> bytes:
    """Return what comes before the checksum that `data` ends in."""
    is_sound = len(data) >= 4 and crc32(data[:-4], crc_from) == little_endian(data[-4:])
    require(is_sound, f"{what} fails its checksum")
    return data[:-4]


@dataclass
class Cursor:
    data: bytes
    offset: int = 0

    def remaining(self) -> int:
        return len(self.data) - self.offset

    def take(self, size: int) -> bytes:
        require(0 <= size <= self.remaining(), "a field is out of bounds")
        self.offset += size
        return self.data[self.offset - size : self.offset]

    def unsigned(self, bits: int) -> int:
        return little_endian(self.take(bits // 8))

    def sized(self) -> bytes:
        return self.take(self.unsigned(32))

    def varint(self) -> int:
        value = shift = 0
        while (byte := self.unsigned(8)) & 0x80:
            value |= (byte & 0x7F) << shift
            shift += 7
        return value | byte << shift

    def magic_and_version(self, magic: bytes, newest: int = 1) -> int:
        require(self.take(8) == magic, f"{magic.decode()} is missing")
        version = self.unsigned(32)
        if version > newest:
            raise UnreadableError(f"format version {version} is newer than this script knows")
        require(version > 0, "its version is 0")
        return version

    def packed_array(self, length: int) -> list[int]:
        """Read a reference to a packed array, and return the values that it refers to."""
        offset, width = self.unsigned(64), self.unsigned(8)
        require(width <= 56 or width == 64, f"an array is {width} bits wide")
        packed = Cursor(self.data, offset).take((length * width + 7) // 8)
        starts = (index * width for index in range(length))
        mask = (1 << width) - 1
        return [little_endian(packed[bit // 8 : bit // 8 + 8]) >> bit % 8 & mask for bit in starts]


def read_entry(data: bytes) -> Record:
    entry = Cursor(data)
    flags = entry.unsigned(8)
    require(flags < 16, "an entry has unknown flags")
    weight = entry.unsigned(64) if flags & 1 else 0
    spelling, payload, columns = (entry.sized() if flags & flag else None for flag in (2, 4, 8))
    key = entry.take(entry.remaining())
    return Record((key if spelling is None else spelling).decode(), weight, payload, columns)


def open_sealed_file(file: bytes) -> Cursor:
    """Check every block, and return a cursor at the root."""
    footer = Cursor(checked(file[-FOOTER_SIZE:], "a footer"))
    footer.magic_and_version(b"EDXBLOCK")
    blocks, root_offset, _root_size, contents = struct.unpack("<QQII", footer.take(24))
    require(len(file) == blocks * (BLOCK_SIZE + 4) + FOOTER_SIZE, "a file has the wrong size")
    data, checksums = file[: blocks * BLOCK_SIZE], file[blocks * BLOCK_SIZE : -FOOTER_SIZE]
    require(crc32(checksums) == contents, "a table of checksums fails its checksum")
    for number, (checksum,) in enumerate(struct.iter_unpack("<I", checksums)):
        block = data[number * BLOCK_SIZE : (number + 1) * BLOCK_SIZE]
        require(crc32(block) == checksum, f"block {number} of a run or trie fails its checksum")
    return Cursor(data, root_offset)


def read_blobs(root: Cursor, count: int) -> list[bytes | None]:
    ends = root.packed_array(count)
    page_ends = root.packed_array((ends[-1] // 2 + BLOB_PAGE_SIZE - 1) // BLOB_PAGE_SIZE)
    stored = Cursor(root.data, first_page := root.unsigned(64))
    pages = []
    for page_end in page_ends:
        page = stored.take(first_page + page_end - stored.offset)
        if len(page) < BLOB_PAGE_SIZE:
            page = zstandard.decompress(page, BLOB_PAGE_SIZE)
        require(len(page) == BLOB_PAGE_SIZE, "a page of blobs has the wrong size")
        pages.append(page)
    whole = Cursor(b"".join(pages))
    return [whole.take(end // 2 - whole.offset) if end & 1 else None for end in ends]


def mix(state: int, word: int) -> int:
    high, low = divmod((state ^ word) * 0x9E3779B97F4A7C15, 2**64)
    return high ^ low


def fingerprint(row: bytes, width: int, mask: int, segments: int) -> int:
    total = 0
    for is_kept, run in groupby(range(segments), lambda segment: mask >> segment & 1):
        own = list(run)
        start, end = (it * (len(row) // width) // segments for it in (own[0], own[-1] + 1))
        stretch, state = row[start * width : end * width], mix(2**64 - 1, start)
        for at in range(0, len(stretch), 8):
            state = mix(state, little_endian(stretch[at : at + 8]))
        total += (state ^ state >> 32) * is_kept
    return total % 2**32


def check_tables(header: Cursor, end: int, rows: list[bytes], width: int) -> None:
    """Work a group's hash tables out again, if it has any. `header` is past the rows' offset."""
    *_, levels, is_signed = header.take(19)
    header.take(256 * is_signed + 2 * (16 + 25 * (2**levels - 1)))
    if header.offset == end:
        return
    limit, kept, buckets, offset = struct.unpack("<BBIQ", header.take(14))
    tables, segments = Cursor(header.data, offset), limit + kept
    parities = [reduce(xor, (1 << byte % 32 for byte in row[::width])) for row in rows]
    for mask in (it for it in range(2**segments) if it.bit_count() == kept):
        own, flags = [fingerprint(row, width, mask, segments) for row in rows], [0] * (buckets + 1)
        for it in own:
            flags[it * buckets >> 32] |= 1 << it % 8 | 1 << it // 8 % 8
        listed = sorted((it * buckets >> 32, row, parities[row]) for row, it in enumerate(own))
        heads = (bisect_left(listed, (bucket,)) << 8 | it for bucket, it in enumerate(flags))
        numbers = [*(number for entry in listed for number in entry[1:]), *heads]
        expected = struct.pack(f"<{len(numbers)}I", *numbers)
        require(tables.take(len(expected)) == expected, "a hash table is wrong")


def read_rows(root: Cursor) -> Iterator[str]:
    alphabet = [root.unsigned(16) for _ in range(root.unsigned(8))]
    for _ in range(root.unsigned(32)):
        length, width, count, header_offset, header_size = struct.unpack("<HBIQH", root.take(17))
        require(width in (1, 2, 4), f"a group has the width {width}")
        header = Cursor(root.data, header_offset)
        stored = Cursor(root.data, header.unsigned(64))
        rows = [stored.take(length * width) for _ in range(count)]
        check_tables(header, header_offset + header_size, rows, width)
        for row in rows:
            symbols = (little_endian(row[at : at + width]) for at in range(0, len(row), width))
            yield "".join(chr(alphabet[symbol] if width == 1 else symbol) for symbol in symbols)


def read_tombstones(file: bytes, count: int) -> set[int]:
    words = [word for (word,) in struct.iter_unpack("<I", checked(file, "a file of tombstones"))]
    if len(words) == (count + 31) // 32:
        return {ordinal for ordinal in range(count) if words[ordinal // 32] >> ordinal % 32 & 1}
    return set(words)


def read_run(file: bytes, tombstones: bytes | None, count: int) -> Iterator[tuple[int, Record]]:
    root = open_sealed_file(file)
    require(root.unsigned(32) == count, "a run has the wrong number of records")
    first_id = root.unsigned(64)
    id_gaps, weights, positions = (root.packed_array(count) for _ in range(3))
    spellings, payloads, columns = (read_blobs(root, count) for _ in range(3))
    rows = list(read_rows(root))
    dead = set() if tombstones is None else read_tombstones(tombstones, count)
    for ordinal, spelling in enumerate(spellings):
        if ordinal not in dead:
            text = rows[positions[ordinal]] if spelling is None else spelling.decode()
            record = Record(text, weights[ordinal], payloads[ordinal], columns[ordinal])
            yield first_id + ordinal + id_gaps[ordinal], record


@dataclass
class BedTree:
    file: bytes
    page_size: int

    def page(self, number: int) -> bytes:
        page = Cursor(self.file, number * self.page_size).take(self.page_size)
        return checked(page, f"page {number} of the Bed-tree", number % 2**32)

    def overflow(self, cell: bytes) -> bytes:
        first_page, size = struct.unpack("<QI", cell)
        page_count = -(-size // (self.page_size - 4))
        return b"".join(self.page(first_page + index) for index in range(page_count))[:size]

    @staticmethod
    def child_page(cursor: Cursor) -> int:
        number, _first_id, _lengths = cursor.unsigned(64), cursor.take(8), cursor.take(4)
        for _code in range(3):
            cursor.take(cursor.unsigned(8))
        return number

    def records_below(self, number: int, level: int) -> Iterator[tuple[int, Record]]:
        page = Cursor(self.page(number))
        # Levels that must fall rule out a cycle of pages.
        require(page.unsigned(8) == level, f"page {number} of the Bed-tree has the wrong level")
        count = page.unsigned(16)
        body = Cursor(page.take(page.unsigned(16)))
        if level > 0:
            for _ in range(count):
                yield from self.records_below(self.child_page(body), level - 1)
            return
        record_id = body.unsigned(64)
        for _ in range(count):
            record_id += body.varint()
            size, kind = divmod(body.varint(), 4)
            require(kind < 3, f"page {number} of the Bed-tree has an unknown tag")
            cell = self.overflow(body.take(size)) if kind == 2 else body.take(size)
            yield record_id, Record(cell.decode()) if kind == 0 else read_entry(cell)

    def records(self, count: int) -> Iterator[tuple[int, Record]]:
        root = Cursor(self.page(len(self.file) // self.page_size - 1))
        root.magic_and_version(b"EDXBTREE")
        _history, _options, _flags, records, _usage = struct.unpack("<I5sBQ16s", root.take(34))
        require(records == count, "the Bed-tree has the wrong number of records")
        if count > 0:
            _text_level, _text_page = root.unsigned(8), self.child_page(root)
            id_level, id_page = root.unsigned(8), self.child_page(root)
            yield from self.records_below(id_page, id_level)


def sound_log_header(log: bytes, offset: int, salt: int) -> tuple[int, int, int] | None:
    """Return the size, the body checksum and `synced`, if a sound header is at `offset`."""
    if offset + LOG_HEADER.size > len(log):
        return None
    size, body_checksum, synced, checksum = LOG_HEADER.unpack_from(log, offset)
    covered = struct.pack("<IQ", salt, offset) + log[offset : offset + 16]
    is_sound = size > 0 and synced <= offset and crc32(covered) == checksum
    return (size, body_checksum, synced) if is_sound else None


def read_batches(log: bytes, salt: int, sealed: int) -> Iterator[Cursor]:
    end = 0
    while header := sound_log_header(log, end, salt):
        size, body_checksum, _synced = header
        body = log[end + LOG_HEADER.size : end + LOG_HEADER.size + size]
        if len(body) < size or crc32(body) != body_checksum:
            break
        yield Cursor(body)
        end += LOG_HEADER.size + size
    # A crash can tear only what was not yet synced.
    later_headers = (sound_log_header(log, offset, salt) for offset in range(end + 1, len(log)))
    was_synced = sealed > end or any(later and later[2] > end for later in later_headers)
    require(not was_synced, f"the log has no sound record at offset {end}")


def read_number(value: bytes) -> tuple[int, int, bytes] | None:
    """Return a number's sign, the place of its first digit, and its significant digits."""
    if not (parts := NUMBER.fullmatch(value)) or not -(2**63) <= int(parts[4] or 0) < 2**63:
        return None
    digits = (parts[2] + parts[3]).lstrip(b"0")
    place = len(digits) - len(parts[3]) + int(parts[4] or 0)
    return (-1 if parts[1] == b"-" else 1, place, digits.rstrip(b"0")) if digits else (0, 0, b"")


def compare_numbers(one: bytes, other: bytes) -> int:
    ours, theirs = read_number(one) or (0,), read_number(other) or (0,)
    if ours[0] == theirs[0] == -1:
        ours, theirs = theirs, ours
    return (ours > theirs) - (ours < theirs)


def check_order(values: list[bytes], sorted_fields: Cursor | None) -> list[int]:
    """Check the order of a dictionary, and return its codes in order of their values' checksums."""
    if sorted_fields is None:
        expected = sorted(set(values), key=lambda value: (crc32(value), len(value), value))
    else:
        distinct = sorted(set(values))
        empty = [value for value in distinct if not value]
        numbers = sorted(filter(read_number, distinct), key=cmp_to_key(compare_numbers))
        expected = empty + numbers + [it for it in distinct if it and not read_number(it)]
        firsts = sorted_fields.unsigned(32), sorted_fields.unsigned(32)
        require(firsts == (len(empty), len(empty + numbers)), "a dictionary has wrong numbers")
    require(values == expected, "a dictionary is out of order")
    by_hash = sorted(range(len(values)), key=lambda code: crc32(values[code]))
    stored = sorted_fields.packed_array(len(values)) if sorted_fields else by_hash
    require(stored == by_hash, "a dictionary has wrong codes by hash")
    return by_hash


def check_column_index(file: bytes, columns: int) -> None:
    """Check that each dictionary is in order, and that its lists and buckets agree with it."""
    root = open_sealed_file(file)
    root_end = root.offset + little_endian(file[-12:-8])
    rows, _first_id = root.unsigned(32), root.unsigned(64)
    _id_gaps = root.packed_array(rows)
    require(root.unsigned(16) == columns, "a column index has the wrong number of columns")
    dictionaries = []
    for _ in range(columns):
        count, offset = root.unsigned(32), root.unsigned(64)
        lengths = (count + 1, count // 2 + 2, count + 1, rows, rows)
        arrays = map(root.packed_array, lengths)
        value_starts, bucket_starts, posting_starts, postings, codes = arrays
        values = [root.data[offset + start : offset + end] for start, end in pairwise(value_starts)]
        dictionaries.append((values, bucket_starts))
        lists = enumerate(pairwise(posting_starts))
        listed = [(code, row) for code, (start, end) in lists for row in postings[start:end]]
        require(listed == sorted(zip(codes, range(rows), strict=True)), "a posting list is wrong")
    sorted_fields = root if root.offset < root_end else None
    for values, bucket_starts in dictionaries:
        buckets = len(bucket_starts) - 1
        by_hash = check_order(values, sorted_fields)
        own_buckets = [crc32(values[code]) * buckets >> 32 for code in by_hash]
        first_places = [bisect_left(own_buckets, bucket) for bucket in range(buckets + 1)]
        require(bucket_starts == first_places, "a dictionary has wrong buckets")


def read_posting_lists(root: Cursor, words: int) -> list[list[int]]:
    # The number of postings is known only from the array after them.
    at_postings = Cursor(root.data, root.offset)
    root.packed_array(0)
    list_starts = root.packed_array(words + 1)
    postings = at_postings.packed_array(list_starts[-1])
    return [postings[start:end] for start, end in pairwise(list_starts)]


def check_tiers(file: bytes, rows: int, lists: list[list[int]]) -> None:
    """Check that each tier has what the word index's `lists` have of its rows."""
    root = open_sealed_file(file)
    ranks = root.packed_array(rows)
    require(sorted(ranks) == list(range(rows)), "two rows have one rank")
    sizes = (rows // 8**power for power in range(11, 0, -1))
    for size in (size for size in sizes if size >= max(1, min(1024, isqrt(rows)))):
        require(ranks[root.unsigned(32)] == size, "a tier has the wrong next row")
        expected = [sorted(row for row in own if ranks[row] < size) for own in lists]
        require(read_posting_lists(root, len(lists)) == expected, "a tier's posting list is wrong")


def check_word_index(file: bytes, vocabulary: bytes | None, tiers: bytes | None) -> None:
    """Check that the posting lists, the rows' words and their totals agree with each other."""
    root = open_sealed_file(file)
    rows, _first_id = root.unsigned(32), root.unsigned(64)
    _id_gaps = root.packed_array(rows)
    count = root.unsigned(32)
    words = [it.text for _, it in read_run(vocabulary, None, count)] if vocabulary else []
    require(len(words) == count and words == sorted(set(words)), "a vocabulary is out of order")
    lists = read_posting_lists(root, count)
    lengths = (count, rows + 1, sum(map(len, lists)), rows)
    rarities, row_starts, row_words, totals = map(root.packed_array, lengths)
    by_row = [row_words[start:end] for start, end in pairwise(row_starts)]
    require(totals == [sum(rarities[it] for it in own) for own in by_row], "a total is wrong")
    held = sorted((word, totals[row], row) for row, own in enumerate(by_row) for word in own)
    listed = [(word, totals[row], row) for word, own in enumerate(lists) for row in own]
    is_in_order = [it[:2] for it in listed] == [it[:2] for it in held]
    require(is_in_order and sorted(listed) == held, "a word's posting list is wrong")
    if tiers:
        check_tiers(tiers, rows, lists)


def read_named_file(index: Path, manifest: Cursor, suffix: str) -> bytes | None:
    number = manifest.unsigned(64)
    if number == 0:
        return None
    size, digest = manifest.unsigned(64), manifest.take(4)
    path = index / f"{number:06}.{suffix}"
    # A Bed-tree may have grown by pages that no manifest has committed.
    file = path.read_bytes()[: size if suffix == "bed" else None]
    require(len(file) == size and file[-4:] == digest, f"{path.name} does not match the manifest")
    return file


def read_index(index: Path) -> dict[int, Record]:
    manifest = Cursor(checked((index / "editdex.manifest").read_bytes(), "the manifest"))
    version = manifest.magic_and_version(b"EDXINDEX", newest=3)
    fold, layout = manifest.take(2)
    folds = 4 if version == 1 else 128
    layouts = 3 if version == 1 else 4
    require(fold < folds and layout < layouts, "its fold or layout is unknown")
    page_size = 1 << manifest.take(5)[0] if layout == BED_TREE_LAYOUT else None
    indexed_columns = has_words = 0
    if version >= 2:
        _unique_columns, indexed_columns = manifest.take(2)
        _indexed_names = [manifest.sized() for _ in range(indexed_columns)]
        has_words = manifest.unsigned(8)
    lookup_edits = manifest.unsigned(8) if version >= 3 else 0
    require(lookup_edits <= (0 if page_size else 2), "its lookup edits are unknown")
    _next_file, _highest_id = manifest.unsigned(64), manifest.unsigned(64)
    _column_names = [manifest.sized() for _ in range(manifest.unsigned(16))]
    _bookmark = manifest.sized() if version >= 3 and manifest.unsigned(8) else None
    if has_words:
        _counted_records = manifest.unsigned(64)
        check_column_index(read_named_file(index, manifest, "rare") or b"", columns=2)
    log_number = manifest.unsigned(64)
    salt, sealed = struct.unpack("<IQ", manifest.take(12)) if log_number else (0, 0)

    records: dict[int, Record] = {}
    for _ in range(manifest.unsigned(32)):
        count = manifest.unsigned(64)
        body = read_named_file(index, manifest, "bed" if page_size else "run") or b""
        tombstones = read_named_file(index, manifest, "dead")
        if trie := read_named_file(index, manifest, "trie"):
            open_sealed_file(trie)
        layers = ["base", "overlay"] if version >= 2 else []
        for _ in layers:
            if column_index := read_named_file(index, manifest, "cols"):
                check_column_index(column_index, indexed_columns)
        word_files = [
            [read_named_file(index, manifest, it) for it in ("words", "vocab")] for _ in layers
        ]
        for word_index, vocabulary in word_files:
            if version >= 3 and (trie := read_named_file(index, manifest, "trie")):
                open_sealed_file(trie)
            tiers = read_named_file(index, manifest, "tiers") if version >= 3 else None
            if word_index:
                check_word_index(word_index, vocabulary, tiers)
        if page_size:
            records.update(BedTree(body, page_size).records(count))
        else:
            records.update(read_run(body, tombstones, count))

    log = (index / f"{log_number:06}.log").read_bytes() if log_number else b""
    for batch in read_batches(log, salt, sealed):
        has_bookmark, deletes = divmod(batch.unsigned(32), 1 << 31)
        _bookmark = batch.sized() if has_bookmark else _bookmark
        for _ in range(deletes):
            records.pop(batch.unsigned(64), None)
        while batch.remaining():
            record_id = batch.unsigned(64)
            records[record_id] = read_entry(batch.sized())
    return records


def json_line(record_id: int, record: Record) -> bytes:
    quote = json.JSONEncoder(ensure_ascii=False).encode
    line = f'{{"id":{record_id},"text":{quote(record.text)}'
    if record.weight:
        line += f',"weight":{record.weight}'
    if record.payload is not None:
        try:
            line += f',"payload":{quote(record.payload.decode())}'
        except UnicodeDecodeError:
            line += f',"payload_base64":"{base64.b64encode(record.payload).decode()}"'
    if record.columns:
        # Names may repeat, which a dict would hide.
        strings = [quote(string.decode()) for string in record.columns.split(b"\xff")[:-1]]
        pairs = map(":".join, zip(strings[::2], strings[1::2], strict=True))
        line += ',"columns":{' + ",".join(pairs) + "}"
    return f"{line}}}\n".encode()


def main() -> None:
    if len(sys.argv) != 2:
        print("usage: read_index.py INDEX", file=sys.stderr)
        sys.exit(2)
    try:
        records = read_index(Path(sys.argv[1]))
        lines = [json_line(record_id, records[record_id]) for record_id in sorted(records)]
    except (UnreadableError, OSError) as error:
        sys.exit(f"read_index.py: {error}")
    except (ValueError, IndexError, OverflowError, struct.error, zstandard.ZstdError) as error:
        # Illegal values behind sound checksums surface as Python's own errors.
        sys.exit(f"read_index.py: the index is damaged: {error}")
    sys.stdout.buffer.writelines(lines)


if __name__ == "__main__":
    main()

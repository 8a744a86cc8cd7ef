"""The names under which tables have each column, without case or separators. Of several in one table, the first wins."""

MANIFEST_COLUMNS = {
    "image": "image imagepath imagefile imagename filename filepath file path img input ink".split(),
    "text": "text transcription transcript groundtruth gt truth label word words sentence".split(),
    "writer": "writer writerid author authorid scribe hand".split(),
    "split": "split set subset partition".split(),
}
FORMAT_COLUMN = "inkstream_format"  # of a review's manifest
GUARDED_FORMAT = "2"  # in a row that states it, a cell that could be taken for a formula has an apostrophe before it
LEXICON_COLUMNS = {
    "text": "text word words label entry term name value lexicon".split(),
    "frequency": "frequency freq count counts weight probability".split(),
}

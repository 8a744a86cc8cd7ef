import json
import re

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from inkstream.errors import DataError, SampleError
from inkstream.formats.corpora.corpus import read_corpus
from inkstream.formats.ink.traces import decode_trace
from inkstream.formats.inputs import list_inputs
from inkstream.formats.sources import Shelf, Source, load_given

UNIPEN = """.VERSION 1.0
.INCLUDE header.doc
.HIERARCHY WORD CHARACTER
.SEGMENT WORD 0-2 OK "a \\"b\\""
.SEGMENT CHARACTER 0 ? "a"
.SEGMENT WORD 3:1-4:0,5 ? "007"
.PEN_DOWN
0 10 1
1 20 2
.PEN_UP
2 25 5
.PEN_DOWN
3 30 3
3 30 3
.PEN_UP
.PEN_DOWN
0 1 1
0 2 2
0 3 4
.PEN_DOWN
0 5 5
0 6 6
.PEN_DOWN
.PEN_DOWN
0 7 7
"""
INKML = """<ink xmlns="http://www.w3.org/2003/InkML">
<definitions><context xml:id="c"><traceFormat><channel name="T"/><channel name="Y"/><channel name="X"/></traceFormat></context>
<traceFormat xml:id="plain"><channel name="X"/><channel name="Y"/></traceFormat></definitions>
<annotation type="writer">w1</annotation>
<trace xml:id="t1" contextRef="#c">0 1 10, 1 '1 '10, 2 "1 "0</trace>
<trace id="t2">5 5, 6 6, 7 8</trace>
<traceGroup><annotation type="truth">hi</annotation>
  <traceGroup><annotation type="truth">h</annotation><traceView traceDataRef="#t1"/></traceGroup></traceGroup>
<traceGroup><annotation type="truth">yo</annotation><traceView traceDataRef="t2" from="2" to="3"/></traceGroup>
</ink>"""

CAUSES = (
    r"not well-formed XML: \w|\.SEGMENT (has|names)|\.COORD|not a number|holds no|does not fit its format|missing trace"
    r"|list of indices|refer to each other|no strokes|single point|finite|not UNIPEN, InkML or JSON"
)


def strokes_of(path):
    return [[stroke.tolist() for stroke in source.load().strokes] for source in list_inputs([path], "ink").sources]


def test_unipen_with_channels_ranges_and_an_include(tmp_path):
    (tmp_path / "header.doc").write_text(".COORD T X Y\n.WRITER_ID w1\n")
    (tmp_path / "a.dat").write_bytes(UNIPEN.replace("\n", "\r\n").encode("utf-16"))
    assert strokes_of(tmp_path / "a.dat") == [
        [[[10, -1], [20, -2]], [[30, -3]]],
        [[[2, -2], [3, -4]], [[5, -5]], [[7, -7]]],
    ]
    first, second = read_corpus(tmp_path).samples
    assert (first.input, first.text, first.writer, first.characters) == (
        f"{tmp_path}/a.dat#1",
        'a "b"',
        "w1",
        (("a", (0,)),),
    )
    assert second.text == "007"


def test_an_include_that_is_missing_or_outside_the_corpus_is_noted_and_a_circle_refused(tmp_path):
    (tmp_path / "corpus").mkdir()
    (tmp_path / "outside.doc").write_text(".WRITER_ID outside\n")
    body = '.SEGMENT WORD 0 ? "a"\n.PEN_DOWN\n1 1\n2 2\n'
    (tmp_path / "corpus/a.dat").write_text(f".INCLUDE ../outside.doc\n.INCLUDE gone.doc\n{body}")
    listing = read_corpus(tmp_path / "corpus/a.dat")
    assert (listing.samples[0].writer, len(listing.notes)) == ("", 2)
    (tmp_path / "b.dat").write_text(f".INCLUDE b.dat\n{body}")
    with pytest.raises(DataError, match="includes itself"):
        read_corpus(tmp_path / "b.dat")


def test_inkml_with_formats_groups_and_views(tmp_path):
    (tmp_path / "a.inkml").write_text(INKML)
    assert strokes_of(tmp_path) == [[[[10, 1], [20, 2], [30, 4]]], [[[6, 6], [7, 8]]]]
    assert [(s.text, s.writer, s.characters) for s in read_corpus(tmp_path).samples] == [
        ("hi", "w1", (("h", (0,)),)),
        ("yo", "w1", ()),
    ]


def test_difference_coding_by_hand():
    assert decode_trace("10 20,'1'2,\"1\"-1,0-1,!0 *").points.tolist() == [
        [10, 20],
        [11, 22],
        [13, 23],
        [15, 23],
        [0, 22],
    ]


@pytest.mark.parametrize(
    "content",
    [
        [[[1, 2], [3, 4]], []],
        {"strokes": [[{"x": 1, "y": 2, "t": 0}, {"x": 3, "y": 4, "t": 9}]]},
        [{"penColor": "black", "points": [{"x": 1, "y": 2}, {"x": 1, "y": 2}, {"x": 3, "y": 4}]}],
        [{"text": "a", "strokes": [{"x": [1, 3], "y": [2, 4]}]}],
        {"drawing": [[[1, 3], [2, 4]]]},
    ],
)
def test_canvas_forms(tmp_path, content):
    (tmp_path / "a.json").write_text(json.dumps(content))
    assert strokes_of(tmp_path / "a.json") == [[[[1, 2], [3, 4]]]]


@pytest.mark.parametrize(
    ("strokes", "cause"),
    [
        ([[]], "no strokes"),
        ([[[1, 1], [1, 1]]], "single point"),
        ([[[1, np.nan], [2, 2]]], "finite"),
        ([[1, 2]], "expected"),
    ],
)
def test_ink_that_cannot_be_read_is_named(strokes, cause):
    with pytest.raises(SampleError, match=cause):
        load_given(strokes, "ink", Shelf())


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('<!DOCTYPE ink [<!ENTITY a "1 1">]><ink><trace>&a;</trace></ink>', "entities"),
        ("<ink>" + "<traceGroup>" * 200, "deeper than the limit"),
    ],
)
def test_xml_limits(tmp_path, content, cause):
    (tmp_path / "a.inkml").write_text(content)
    with pytest.raises(SampleError, match=cause):
        Source.named(tmp_path / "a.inkml").load()


@settings(max_examples=250, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from([("a.dat", UNIPEN), ("a.inkml", INKML)]),
    st.lists(
        st.tuples(st.integers(0, 700), st.integers(0, 12), st.text("0123456789-:,.'\"!*?# \n<>/eX", max_size=5)),
        max_size=4,
    ),
)
def test_damaged_files_give_ink_or_a_clear_error(tmp_path, file, edits):
    name, text = file
    for place, removed, added in edits:
        text = text[: place % len(text)] + added + text[place % len(text) + removed :]
    (tmp_path / name).write_text(text)
    for source in list_inputs([tmp_path / name], "ink").sources:
        try:
            assert np.isfinite(np.concatenate(source.load_as("ink").strokes)).all()
        except SampleError as error:
            assert re.search(CAUSES, str(error))


def test_real_files_load_with_their_counts(corpora):
    files = {
        name: Source.named(corpora / "formats" / name).document()
        for name in ("UJIpenchars-w01.txt", "pendigits-orig-tes.txt", "ink1.xml", "ink2.xml")
    }
    assert [len(file.segments) for file in files.values()][:2] == [124, 3498]
    assert [sum(len(segment.strokes) for segment in file.segments) for file in files.values()][2:] == [13, 7]
    assert [file.y_down for file in files.values()] == [True, False, True, True]
    assert not any(Source.named(path).document().y_down for path in corpora.glob("ink-words-*/*/*.dat"))


def test_no_sample_is_lost_to_its_level_or_to_a_bad_neighbour(tmp_path):
    stroke = ".PEN_DOWN\n1 1\n2 2\n"
    (tmp_path / "a.dat").write_text(f'.SEGMENT CHARACTER 0 ? "a"\n.SEGMENT DIGIT 1 ? "7"\n{stroke}{stroke}')
    (tmp_path / "b.jsonl").write_text('{"text": "b", "strokes": [[[1, 1], [2, 2]]]}\n{"text": "c", "str')
    (tmp_path / "c.inkml").write_text(
        '<ink><annotation type="truth">d</annotation><trace>1 1, 2 2</trace><traceGroup><trace>3 3, 4 4</trace></traceGroup></ink>'
    )
    listing = read_corpus(tmp_path)
    assert ([sample.text for sample in listing.samples], listing.problems[0].error) == (
        ["a", "7", "b", "d"],
        "line 2 is not valid JSON",
    )
    assert len(Source.named(tmp_path / "c.inkml").load().strokes) == 2


GROUP = '<definitions><traceGroup xml:id="G">{}</traceGroup></definitions>'
VIEW = (
    '<traceGroup><annotation type="truth">x</annotation><traceView traceDataRef="#G" from="{}" to="{}"/></traceGroup>'
)
TIMED = '<traceFormat><channel name="T"/><channel name="X"/><channel name="Y"/></traceFormat>'


def traces(*texts):
    return "".join(f"<trace>{text}</trace>" for text in texts)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        (GROUP.format(traces("0 1,0 2,0 3", "1 1,1 2,1 3")) + VIEW.format("1:2", "2:1"), [[[0, 2], [0, 3]], [[1, 1]]]),
        (GROUP.format(traces("0 1,0 2,0 3,0 4")) + VIEW.format("1:2", "1:3"), [[[0, 2], [0, 3]]]),
        (
            GROUP.format(
                f"<traceGroup>{traces('0 0', '0 1')}</traceGroup><traceGroup>{traces('1 0', '1 1')}</traceGroup>"
            )
            + VIEW.format("2", "2"),
            [[[1, 0]], [[1, 1]]],
        ),
        (
            GROUP.format('<trace type="penUp">9 9</trace>' + traces("1 1,1 2", "7 7")) + VIEW.format("2", "2"),
            [[[1, 1], [1, 2]]],
        ),
        (
            '<trace xml:id="a" continuation="begin">0 0,4 0</trace>'
            '<trace continuation="end" priorRef="#a">"1 \'2,0 2</trace>',
            [[[0, 0], [4, 0], [9, 2], [14, 4]]],
        ),
        (f'<definitions><context xml:id="c">{TIMED}</context></definitions>' + traces("1 2,3 4"), [[[1, 2], [3, 4]]]),
        (traces("1 2,<!-- a note -->3 4"), [[[1, 2], [3, 4]]]),
        (traces("? ?,5 5,6 6"), [[[5, 5], [6, 6]]]),
        (
            '<annotation type="truth">a</annotation><definitions><trace xml:id="a">1 1,2 2</trace></definitions>'
            '<traceView traceDataRef="#a"/>' + traces("3 3,4 4"),
            [[[1, 1], [2, 2]], [[3, 3], [4, 4]]],
        ),
    ],
    ids=[
        "points",
        "one trace",
        "nested",
        "pen up",
        "continued",
        "unused format",
        "comment",
        "unknown start",
        "defined apart",
    ],
)
def test_inkml_views_continuations_and_formats(tmp_path, body, expected):
    (tmp_path / "a.inkml").write_text(f'<ink xmlns="http://www.w3.org/2003/InkML">{body}</ink>')
    (segment,) = Source.named(tmp_path / "a.inkml").document().segments
    assert [stroke.tolist() for stroke in segment.strokes] == expected

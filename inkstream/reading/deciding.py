"""From a recognizer's evidence to the candidates of one sample, or to the error that it holds no single line of writing."""

from typing import Any

from inkstream.errors import SampleError
from inkstream.fusion.ranking import Calibration, Ranking
from inkstream.image.marks import DOUBTS
from inkstream.image.scan import Scan
from inkstream.reading.recognizer import SHORTLIST, Recognizer

PAGE_SIDE = 400  # pixels on the shorter side, from which an image may be a page
PLAINLY_A_LINE = 0.8  # the confidence from which it is none
PLAIN_DIGIT = 7.0  # nats by which a free reading must fit better, to show a digit that a pattern has no place for


def decide(recognizer: Recognizer, sample: Any, observation: Any, count: int, turning: bool = True) -> Ranking:
    """The best candidates. The first few and the confidence are the same, however many are asked for.

    A search for more words is a wider one, and so may find others. Only those that rank after the first are added.
    With `turning`, ink may be read the other way up.
    """
    ranking = recognizer.shortlist(observation)
    if recognizer.model.input == "ink" and turning:
        observation, ranking = recognizer.either_way_up(sample, observation, ranking)
    if ranking.doubt:
        _require_writing(ranking, recognizer.calibration)
    if isinstance(sample, Scan) and sample.baseline is None and min(sample.grey.shape) >= PAGE_SIDE:
        _require_one_line(sample, ranking, recognizer.calibration)
    if recognizer.pattern and not ranking.doubt and _leaves_out_a_digit(ranking):
        ranking = ranking._replace(doubt="digit")
    if count <= SHORTLIST:
        return ranking
    listed = {candidate.text for candidate in ranking.candidates}
    last = ranking.candidates[-1].score
    wider = recognizer.rank(observation, count).candidates
    more = [candidate for candidate in wider if candidate.text not in listed and candidate.score <= last]
    return ranking._replace(candidates=[*ranking.candidates, *more][:count])


def _leaves_out_a_digit(ranking: Ranking) -> bool:
    """A number with one digit too many differs little from one that fits, but must not pass for it."""
    best, free = ranking.candidates[0], ranking.free
    if free is None or free.score - best.score < PLAIN_DIGIT:
        return False
    return sum(map(str.isdecimal, free.text)) > sum(map(str.isdecimal, best.text))


def _require_writing(ranking: Ranking, calibration: Calibration) -> None:
    """Shapes that may be no writing are refused unless they read well."""
    doubt = DOUBTS[ranking.doubt]
    letters = sum(map(str.isalnum, ranking.candidates[0].text))
    if letters < doubt.letters or ranking.legibility(calibration) < doubt.confidence:
        raise doubt.error(doubt.message)


def _require_one_line(scan: Scan, ranking: Ranking, calibration: Calibration) -> None:
    """Cleaning doubts most pages, but can shrink a faint one to what looks like a single line."""
    if ranking.confidence(calibration) < PLAINLY_A_LINE:
        from inkstream.layout.guard import is_page

        if is_page(scan.grey):
            raise SampleError(DOUBTS["lines"].message)

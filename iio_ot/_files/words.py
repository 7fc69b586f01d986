"""What the cells of a table that are no numbers say."""

import re

from iio_ot._files.numbers import is_number


def _pattern(source: str) -> re.Pattern[str]:
    return re.compile(source, re.IGNORECASE)


# What stands where a number should: nothing, a missing-value mark, or digits run together.
_FAILED_NUMBER = _pattern(r"[\d\s.,;|]*|n/?a|<na>|null|none|[-?]|#n/a|#\S+[!?]")

# A number with something added, or a word for a lost one: "about 3", "<5", "12 kg", "unknown".
VAGUE_NUMBER = _pattern(
    r"(about|approx\w*\.?|around|ca?\.|circa|roughly|over|under|(less|more) than|[^\w\s(\[]{1,2})"
    r"\s*[\d.,]*\d.*|[+-]?[\d.,]*\d\s*[^\d\s]{1,3}|unknown|missing|tbd|n\.?[ad]\.?|[\u2013\u2014]"
)

TOTAL = _pattern(r"(grand )?totals?:?|sum:?|summe|gesamt|somme|totale|suma")

# The margins of a tableau. A tableau on its side has them the other way round.
MARGIN = _pattern(
    r"(total\W+)?(suppl(y|ies)|demands?|capacit(y|ies)|availab(le|ility)|require(d|ments?)|stock"
    r"|needs?|needed|totals?|angebot|nachfrage|bedarf|offre|demande|oferta|demanda|offerta|domanda)"
    r"(\W*[(\[].*|\W*|[\W_]+[a-z]?_?[ij])"
)
FORBIDDEN = _pattern(r"[-\u2010-\u2015\u2212]+|\u221e")

# The names of columns that surely hold weights, and of those that may. A spectrum has its masses
# and frequencies as positions.
_WEIGHTS = r"counts?|weights?|intensit(y|ies)|probabilit(y|ies)|proportion|abundance|anzahl"
_AMOUNTS = rf"{_WEIGHTS}|mass(es)?|freq(uency)?|density|amount|values?|number|share|total|n|w"
WEIGHT_NAME = _pattern(rf"(rel\w*\W+)?({_WEIGHTS})(\W*[(\[].*)?")
AMOUNT_NAME = _pattern(rf"(rel\w*\W+)?({_AMOUNTS})(\W*[(\[].*)?")

# Under a header: a unit in brackets, the label of a row of units, or a rule.
UNIT = _pattern(r"[(\[].*[)\]]|units?:?|[-=_]{2,}")


def is_word(cell: str) -> bool:
    return not is_number(cell) and not _FAILED_NUMBER.fullmatch(cell)

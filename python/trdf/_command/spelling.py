"""Slips in the names of settings, which would change the problem or the bill without a word."""

import difflib
import re

from .entries import Entry

_VITAL = (
    *("BB_EXE", "BB_INPUT_TYPE", "BB_OUTPUT_TYPE", "BB_REDIRECTION", "DIMENSION", "X0"),
    *("FIXED_VARIABLE", "GRANULARITY", "LOWER_BOUND", "PERIODIC_VARIABLE", "UPPER_BOUND"),
    *("F_TARGET", "H_MIN", "LH_EVAL", "MAX_BB_EVAL", "MAX_BLOCK_EVAL", "MAX_EVAL"),
    *("MAX_CONSECUTIVE_FAILED_ITERATIONS", "MAX_ITERATIONS", "MAX_SIM_BB_EVAL", "MAX_TIME"),
    *("MIN_FRAME_SIZE", "MIN_MESH_SIZE", "MIN_POLL_SIZE", "SOLUTION_FILE", "STAT_SUM_TARGET"),
    *("STOP_IF_FEASIBLE", "STOP_IF_PHASE_ONE_SOLUTION"),
)
# NOMAD's own names that come near to one of those.
_INNOCENT = (
    *("MAX_EVAL_INTENSIFICATION", "MAX_ITERATION_PER_MEGAITERATION", "MAX_SGTE_EVAL"),
    *("MAX_SURROGATE_EVAL_OPTIMIZATION", "SOLUTION_FILE_FINAL"),
)
# As other solvers have them, in letters and digits alone.
_SYNONYMS = {
    r"LB|LOWER(BOUNDS?|BNDS?|LIMITS?)?|XMIN|BOUNDS?(LOWER)?": "LOWER_BOUND",
    r"UB|UPPER(BOUNDS?|BNDS?|LIMITS?)?|XMAX|BOUNDS?UPPER": "UPPER_BOUND",
    r"(BB|NB)?MAX.*(EVAL|FEV|FUN|BBE|RUNS).*|(BB)?EVALS?MAX|BUDGET": "MAX_BB_EVAL",
    r"MAXIT(ER.*)?": "MAX_ITERATIONS",
    r"MAX.*(TIME|SECONDS)|TIME(LIMIT|MAX)": "MAX_TIME",
    r"FIX(ED)?(VARS?)?": "FIXED_VARIABLE",
    r"(BB)?OUTPUTS?(TYPES?)?": "BB_OUTPUT_TYPE",
    r"INPUTTYPES?|INTEGERS?(VARIABLES?)?": "BB_INPUT_TYPE",
    r"XO": "X0",
}
_LIKENESS = 0.85
_MOST_WORDS = 5


def require_right_name(entry: Entry) -> None:
    if entry.key in _VITAL or entry.key in _INNOCENT:
        return
    by_letters = {_letters(key): key for key in _VITAL}
    # The name may have been typed with spaces.
    words = [entry.key, *entry.words[: _MOST_WORDS - 1]]
    for count in range(len(words), 0, -1):
        if not all(re.fullmatch(r"[a-z_]+", word, re.IGNORECASE) for word in words[1:count]):
            continue
        name = " ".join(words[:count]).upper()
        meant = difflib.get_close_matches(_letters(name), by_letters, 1, _LIKENESS)
        meant = [by_letters[letters] for letters in meant]
        if count == 1 or "_" not in entry.key:
            meant += [key for form, key in _SYNONYMS.items() if re.fullmatch(form, _letters(name))]
        if meant:
            raise entry.error(f"there is no setting {name}. Is {meant[0]} meant?")


def _letters(name: str) -> str:
    return re.sub(r"[^A-Z0-9]", "", name)

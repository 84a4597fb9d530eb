//! What the name of a column, or of an edge's attribute, says of it.

use crate::columns::words_of;
use crate::table::edges::SAMPLED_COLUMNS;

const SOURCES: &str = "source src from origin start sender parent u i";
const TARGETS: &str = "target tgt dst dest to destination end receiver recipient child v j sink";

/// Other words that are far likelier in a header than as a vertex's name.
const HEADINGS: &str = "node vertex id name user item follower followed followee following friend \
                        package depends author citing cited person gene protein head tail subject object";

/// The names of weights, after `weight` itself, in order of preference.
const AMOUNTS: &str = "w wt value count n strength score similarity affinity frequency";
const LENGTHS: &str = "length distance dist cost";

/// The rank of `weight` itself, and of a name that the user gives. Only lengths can come before it.
pub(crate) const WEIGHT_RANK: usize = 8;

/// Words that say what a weight means, wherever they stand in its name.
const WORDS_OF_STRENGTH: &str = "strength similarity affinity inverse inv";
const WORDS_OF_LENGTH: &str = "length distance dist cost dissimilarity latency travel";
const UNITS_OF_LENGTH: &str = "km miles meters metres";

/// Words that may go with a name, and leave it the same name.
const FILLERS: &str = "id node vertex name edge";
const UNITS: &str = "edge in m km mi meters metres miles";

const WORDS_OF_IDS: &str = "id key index idx code";
const WORDS_OF_DATES: &str = "timestamp ts date datetime year month day epoch";

/// What pandas, R, Polars, Arrow and Spark call columns that have no names, before a number.
const PLACEHOLDERS: &str = "v x var column col f c";

/// A name's words without their numbers, so that `node1` and `node2` have the same.
pub(super) fn words(name: &str) -> Vec<String> {
    words_of(&name.replace(|letter: char| !letter.is_alphabetic(), " "))
}

/// The place in a list of a word, or of its singular.
fn place(list: &str, word: &str) -> Option<usize> {
    list.split_whitespace()
        .position(|known| known == word || word.strip_suffix('s') == Some(known))
}

fn has_word_of(list: &str, name: &str) -> bool {
    words(name).iter().any(|word| place(list, word).is_some())
}

/// A name's one word, apart from those that are `ignored`.
fn lone_word(name: &str, ignored: &str) -> Option<String> {
    let mut own = words(name);
    own.retain(|word| place(ignored, word).is_none());
    own.pop().filter(|_| own.is_empty())
}

/// The places of the columns that are named as the source and as the target.
pub(super) fn find_ends(names: &[String]) -> Option<[usize; 2]> {
    let find = |list: &str| {
        let rank = |name: &str| place(list, &lone_word(name, FILLERS)?);
        let ranked = names
            .iter()
            .zip(0..)
            .filter_map(|(name, at)| Some((rank(name)?, at)));
        ranked.min().map(|(_, at)| at)
    };
    let ends = [find(SOURCES)?, find(TARGETS)?];
    // After node1 and node2, start and end are the times of an edge.
    let are_times =
        words(&names[ends[0]]) == ["start"] && ends[0] > 1 && words(&names[0]) == words(&names[1]);
    (!are_times).then_some(ends)
}

/// The places of two columns that are named for one thing at either end, as `from_city` and `to_city`.
pub(super) fn find_ends_of_a_kind(names: &[String]) -> Option<[usize; 2]> {
    let kinds = |list: &str| {
        let kind = |name: &String| {
            let mut own = words(name);
            let end = own
                .iter()
                .position(|word| word.len() > 1 && place(list, word).is_some())?;
            own.remove(end);
            let is_time = has_word_of(WORDS_OF_DATES, name) || has_word_of("time", name);
            (!own.is_empty() && !is_time).then_some(own)
        };
        Vec::from_iter(names.iter().take(SAMPLED_COLUMNS).map(kind))
    };
    let targets = kinds(TARGETS);
    let pair = |(source, kind)| Some([source, targets.iter().position(|other| *other == kind)?]);
    let sources = kinds(SOURCES).into_iter().enumerate();
    sources.filter(|(_, kind)| kind.is_some()).find_map(pair)
}

/// Whether a name is that of weights, and if so how many are preferred to it.
pub(crate) fn rank_as_weight(name: &str, prefers_lengths: bool) -> Option<usize> {
    let word = lone_word(name, UNITS)?;
    match place(LENGTHS, &word) {
        Some(place) if prefers_lengths => Some(place),
        _ => Some(WEIGHT_RANK + place(&["weight", AMOUNTS, LENGTHS].join(" "), &word)?),
    }
}

/// Whether weights of this name are lengths or else strengths, if it tells.
pub(crate) fn names_lengths(name: &str) -> Option<bool> {
    if has_word_of(WORDS_OF_STRENGTH, name) {
        return Some(false);
    }
    // A `distance_weight` falls with the distance.
    let is_length = has_word_of(WORDS_OF_LENGTH, name) && !has_word_of("weight", name);
    (is_length || has_word_of(UNITS_OF_LENGTH, name)).then_some(true)
}

/// A note on lengths beside the weights that were taken. Python's `Graph` looks for its words.
pub(super) fn lengths_left_out(name: &str) -> String {
    format!("{name} has lengths, and is left out; --weights lengths takes it instead")
}

/// Whether a name is one that is preferred where lengths are wanted.
pub(super) fn is_plain_length(name: &str) -> bool {
    rank_as_weight(name, true).is_some_and(|rank| rank < WEIGHT_RANK)
}

/// The end of a note on a guess.
pub(super) fn taken_as_weights(name: &str) -> String {
    let kind = if names_lengths(name) == Some(true) {
        "lengths"
    } else {
        "weights"
    };
    format!("{name} is taken as {kind}; --unweighted leaves it out")
}

/// Whether a longer name has that of weights in it, as `combined_score` has.
pub(super) fn hints_at_weight(name: &str) -> bool {
    ["weight", AMOUNTS, WORDS_OF_LENGTH, UNITS_OF_LENGTH]
        .iter()
        .any(|list| has_word_of(list, name))
}

pub(super) fn names_id_or_date(name: &str) -> bool {
    has_word_of(WORDS_OF_IDS, name)
        || has_word_of(WORDS_OF_DATES, name)
        || words(name) == ["time"]
        || name.ends_with("ID")
}

/// Whether a program made the name up, as it does `V1` or `0`.
pub(super) fn is_placeholder(name: &str) -> bool {
    name.ends_with(|letter: char| letter.is_ascii_digit())
        && words(name)
            .iter()
            .all(|word| place(PLACEHOLDERS, word).is_some())
}

fn is_telling_word(word: &str) -> bool {
    let lists = [SOURCES, TARGETS, HEADINGS];
    word.len() > 1
        && lists
            .iter()
            .any(|list| list.split_whitespace().any(|known| known == word))
}

/// Whether a name has a word that the columns of an edge's ends often have.
pub(crate) fn is_telling(name: &str) -> bool {
    words(name).iter().any(|word| is_telling_word(word))
}

/// Whether two cells are plainly the names of the columns of an edge's ends.
pub(crate) fn is_heading(cells: [&str; 2]) -> bool {
    let is_wholly_telling =
        |name: &str| is_telling(name) && words(name).iter().all(|word| is_telling_word(word));
    cells.into_iter().all(is_telling)
        || cells.into_iter().any(is_wholly_telling)
        || matches!(cells, ["u", "v"] | ["v1", "v2"] | ["V1", "V2"])
}

/// Whether some words are a header beyond doubt, though they stand in a comment.
pub(crate) fn are_edge_columns(names: &[String]) -> bool {
    let is_weight = |name: &String| rank_as_weight(name, false).is_some();
    let [first, second, rest @ ..] = names else {
        return false;
    };
    find_ends(names).is_some()
        || (is_telling(first) && is_telling(second))
        || rest.iter().any(is_weight)
}

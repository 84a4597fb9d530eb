//! Chooses among the arrays of a file that holds several.

use crate::columns::listed;

/// What ann-benchmarks, AnnData and most people call the matrix, in order of preference.
const USUAL_NAMES: [&str; 6] = ["train", "x", "x_train", "embeddings", "features", "data"];

/// An array of numbers.
pub(super) struct Candidate {
    pub(super) name: String,
    pub(super) shape: Vec<usize>,
}

impl Candidate {
    /// Its rows and columns.
    pub(super) fn matrix_shape(&self) -> Result<(usize, usize), String> {
        match self.shape[..] {
            [rows] => Ok((rows, 1)),
            [rows, dims @ (1..)] => Ok((rows, dims)),
            _ => Err(format!(
                "{} is no matrix; reshape it to rows × columns",
                self.described()
            )),
        }
    }

    fn described(&self) -> String {
        let lengths = Vec::from_iter(self.shape.iter().map(usize::to_string));
        format!("{} ({})", self.name, lengths.join(" × "))
    }
}

/// The place of the one that is wanted, or else the only or usual matrix, and a note if that is a
/// guess.
pub(super) fn pick(
    candidates: &[Candidate],
    wanted: Option<&str>,
) -> Result<(usize, Option<String>), String> {
    let all = || listed(&Vec::from_iter(candidates.iter().map(Candidate::described)));
    if candidates.is_empty() {
        return Err("it holds no array of numbers".into());
    }
    if let Some(wanted) = wanted {
        let place = candidates
            .iter()
            .position(|array| array.name == wanted.trim_start_matches('/'));
        let place = place.ok_or_else(|| {
            format!(
                "it has no array of numbers called {wanted:?}, only {}",
                all()
            )
        })?;
        return Ok((place, None));
    }
    let is_matrix = |place: &usize| matches!(candidates[*place].shape[..], [(2..), (2..), ..]);
    let matrices = Vec::from_iter((0..candidates.len()).filter(is_matrix));
    let called = |name: &&str| {
        matrices
            .iter()
            .find(|&&place| candidates[place].name.eq_ignore_ascii_case(name))
    };
    match (&matrices[..], USUAL_NAMES.iter().find_map(called)) {
        _ if candidates.len() == 1 => Ok((0, None)),
        (&[place], _) | (_, Some(&place)) => {
            let note = format!(
                "{} is read; --dataset chooses among {}",
                candidates[place].name,
                all()
            );
            Ok((place, Some(note)))
        }
        _ => Err(format!(
            "it holds several arrays; choose one with --dataset: {}",
            all()
        )),
    }
}

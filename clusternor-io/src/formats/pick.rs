//! Chooses among the arrays of a file that holds several.

use crate::columns::listed;

/// What ann-benchmarks, AnnData and most people call the matrix, in order of preference.
const USUAL_NAMES: [&str; 6] = ["train", "x", "x_train", "embeddings", "features", "data"];

/// An array, or something else that could be the matrix that is meant.
pub(super) struct Candidate {
    pub(super) name: String,
    /// Empty if it is not known.
    pub(super) shape: Vec<usize>,
    /// Why it cannot be read, and what to do.
    pub(super) obstacle: Option<String>,
}

impl Candidate {
    pub(super) fn new(name: &str, shape: Vec<usize>) -> Self {
        Self {
            name: name.to_owned(),
            shape,
            obstacle: None,
        }
    }

    fn may_be_a_matrix(&self) -> bool {
        matches!(self.shape[..], [] | [(2..), (2..), ..])
    }

    /// Its rows and columns.
    #[cfg(any(feature = "hdf5", feature = "safetensors"))]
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
        match (&self.obstacle, lengths.is_empty()) {
            (Some(_), _) => format!("{} (not read)", self.name),
            (None, true) => self.name.clone(),
            (None, false) => format!("{} ({})", self.name, lengths.join(" × ")),
        }
    }
}

/// The place of the one that is wanted, or else of the only or usual matrix, and a note if there
/// are others. One that cannot be read is refused, and never passed over for a lesser one.
pub(super) fn pick(
    candidates: &[Candidate],
    wanted: Option<&str>,
) -> Result<(usize, Option<String>), String> {
    let all = || listed(&Vec::from_iter(candidates.iter().map(Candidate::described)));
    if candidates.is_empty() {
        return Err("it holds no array of numbers".into());
    }
    let place = match wanted {
        Some(wanted) => candidates
            .iter()
            .position(|array| array.name == wanted.trim_start_matches('/'))
            .ok_or_else(|| {
                format!(
                    "it has no array of numbers called {wanted:?}, only {}",
                    all()
                )
            })?,
        None => likeliest(candidates).ok_or_else(|| {
            format!(
                "it holds several arrays; choose one with --dataset: {}",
                all()
            )
        })?,
    };
    let Candidate { name, obstacle, .. } = &candidates[place];
    let is_a_choice = wanted.is_none() && candidates.len() > 1;
    match obstacle {
        Some(obstacle) if is_a_choice => Err(format!(
            "{obstacle}, or choose another with --dataset: {}",
            all()
        )),
        Some(obstacle) => Err(obstacle.clone()),
        None => {
            let note = || format!("{name} is read; --dataset chooses among {}", all());
            Ok((place, is_a_choice.then(note)))
        }
    }
}

fn likeliest(candidates: &[Candidate]) -> Option<usize> {
    let places = 0..candidates.len();
    let matrices = Vec::from_iter(places.filter(|&place| candidates[place].may_be_a_matrix()));
    let called = |name: &&str| {
        let mut matrices = matrices.iter().copied();
        matrices.find(|&place| candidates[place].name.eq_ignore_ascii_case(name))
    };
    match matrices[..] {
        _ if candidates.len() == 1 => Some(0),
        [] => candidates.iter().position(|array| array.obstacle.is_some()),
        [only] => Some(only),
        _ => USUAL_NAMES.iter().find_map(called),
    }
}
